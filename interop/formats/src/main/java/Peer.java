import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.CodedOutputStream;
import com.google.protobuf.Message;
import com.google.protobuf.TextFormat;
import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.util.HexFormat;
import java.util.Objects;
import java.util.UUID;
import java.util.function.Function;
import org.apache.avro.Conversions;
import org.apache.avro.Schema;
import org.apache.avro.data.TimeConversions;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.Encoder;
import org.apache.avro.io.EncoderFactory;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;

/**
 * Answers each line of JSON on standard input with one on standard output. A request holds a value
 * as text and Go's bytes for it. The reply holds Java's bytes for that value, and says whether Java
 * read Go's bytes as that value.
 */
public final class Peer {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final GenericData LOGICAL = new GenericData();

  public static void main(String[] args) throws IOException {
    LOGICAL.addLogicalTypeConversion(new Conversions.DecimalConversion());
    LOGICAL.addLogicalTypeConversion(new Conversions.UUIDConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.DateConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.TimeMillisConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.TimeMicrosConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.TimestampMillisConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.TimestampMicrosConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.TimestampNanosConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.LocalTimestampMillisConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.LocalTimestampMicrosConversion());
    LOGICAL.addLogicalTypeConversion(new TimeConversions.LocalTimestampNanosConversion());

    var in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    var out = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    for (String line; (line = in.readLine()) != null; ) {
      ObjectNode reply = JSON.createObjectNode();
      try {
        answer(JSON.readTree(line), reply);
      } catch (Exception e) {
        reply.put("error", e.toString());
      }
      out.println(JSON.writeValueAsString(reply));
    }
  }

  private static void answer(JsonNode request, ObjectNode reply) throws Exception {
    String type = request.get("type").asText();
    String text = request.get("value").asText();
    byte[] bytes = request.get("bytes").binaryValue();
    switch (request.get("format").asText()) {
      case "kafka" -> kafka(type, text, bytes, reply);
      case "avro" -> avro(new Schema.Parser().parse(type), text, bytes, reply);
      case "avro-resolve" -> resolve(type, request.get("reader").asText(), text, reply);
      case "protobuf" -> protobuf(type, text, bytes, reply);
      default -> throw new IllegalArgumentException("unknown format");
    }
  }

  private static void compare(Object value, Object read, ObjectNode reply) {
    reply.put("same", Objects.deepEquals(value, read)).put("read", String.valueOf(read));
  }

  private static void kafka(String type, String text, byte[] bytes, ObjectNode reply) {
    switch (type) {
      case "String" -> kafka(Serdes.String(), s -> s, text, bytes, reply);
      case "ByteArray" -> kafka(Serdes.ByteArray(), HexFormat.of()::parseHex, text, bytes, reply);
      case "Boolean" -> kafka(Serdes.Boolean(), Boolean::valueOf, text, bytes, reply);
      case "Short" -> kafka(Serdes.Short(), Short::valueOf, text, bytes, reply);
      case "Integer" -> kafka(Serdes.Integer(), Integer::valueOf, text, bytes, reply);
      case "Long" -> kafka(Serdes.Long(), Long::valueOf, text, bytes, reply);
      case "Float" -> kafka(Serdes.Float(), Float::valueOf, text, bytes, reply);
      case "Double" -> kafka(Serdes.Double(), Double::valueOf, text, bytes, reply);
      case "UUID" -> kafka(Serdes.UUID(), UUID::fromString, text, bytes, reply);
      default -> throw new IllegalArgumentException("unknown serde " + type);
    }
  }

  private static <T> void kafka(
      Serde<T> serde, Function<String, T> parse, String text, byte[] bytes, ObjectNode reply) {
    T value = parse.apply(text);
    reply.put("bytes", serde.serializer().serialize("topic", value));
    compare(value, serde.deserializer().deserialize("topic", bytes), reply);
  }

  private static void avro(Schema schema, String text, byte[] bytes, ObjectNode reply)
      throws IOException {
    GenericData data = schema.getLogicalType() == null ? GenericData.get() : LOGICAL;
    Object value = parse(schema, text);
    reply.put("bytes", write(schema, data, value, false));
    reply.put("blocked", write(schema, data, value, true));
    compare(value, read(schema, schema, data, bytes), reply);
  }

  /** Replies with the value in the writer's schema, and with what the reader's makes of it. */
  private static void resolve(String writerText, String readerText, String text, ObjectNode reply)
      throws IOException {
    Schema writer = new Schema.Parser().parse(writerText);
    Schema reader = new Schema.Parser().parse(readerText);
    GenericData data = GenericData.get();
    byte[] written = write(writer, data, parse(writer, text), false);
    reply.put("bytes", written);
    reply.put("resolved", write(reader, data, read(writer, reader, data, written), false));
  }

  /** A logical type's value is given as Java prints it, and any other in Avro's JSON encoding. */
  private static Object parse(Schema schema, String text) throws IOException {
    if (schema.getLogicalType() == null) {
      return new GenericDatumReader<>(schema)
          .read(null, DecoderFactory.get().jsonDecoder(schema, text));
    }
    return switch (schema.getLogicalType().getName().replaceAll("-(millis|micros|nanos)$", "")) {
      case "decimal" -> new BigDecimal(text);
      case "uuid" -> UUID.fromString(text);
      case "date" -> LocalDate.parse(text);
      case "time" -> LocalTime.parse(text);
      case "timestamp" -> Instant.parse(text);
      case "local-timestamp" -> LocalDateTime.parse(text);
      default -> throw new IllegalArgumentException("unknown logical type");
    };
  }

  /** The blocking encoder splits arrays and maps into blocks that carry their sizes. */
  private static byte[] write(Schema schema, GenericData data, Object value, boolean blocking)
      throws IOException {
    var out = new ByteArrayOutputStream();
    var factory = new EncoderFactory().configureBlockSize(64);
    Encoder encoder =
        blocking ? factory.blockingBinaryEncoder(out, null) : factory.binaryEncoder(out, null);
    new GenericDatumWriter<>(schema, data).write(value, encoder);
    encoder.flush();
    return out.toByteArray();
  }

  private static Object read(Schema writer, Schema reader, GenericData data, byte[] bytes)
      throws IOException {
    BinaryDecoder decoder = DecoderFactory.get().binaryDecoder(bytes, null);
    Object value = new GenericDatumReader<>(writer, reader, data).read(null, decoder);
    if (!decoder.isEnd()) {
      throw new IOException("bytes are left over");
    }
    return value;
  }

  private static void protobuf(String className, String text, byte[] bytes, ObjectNode reply)
      throws Exception {
    Message value = TextFormat.parse(text, Class.forName(className).asSubclass(Message.class));
    byte[] written = new byte[value.getSerializedSize()];
    CodedOutputStream out = CodedOutputStream.newInstance(written);
    out.useDeterministicSerialization();
    value.writeTo(out);
    reply.put("bytes", written);
    compare(value, value.getParserForType().parseFrom(bytes), reply);
  }
}
