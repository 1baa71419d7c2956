import java.util.Properties;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;

/** Runs one workload on Kafka Streams, exactly once, until it is killed. */
public final class StreamsPeer {
    public static void main(String[] args) {
        Run run = Run.parse(args);
        Properties settings = new Properties();
        settings.put("application.id", run.get("application-id"));
        settings.put("bootstrap.servers", run.get("brokers"));
        settings.put("state.dir", run.get("state-dir"));
        settings.put("commit.interval.ms", run.get("commit-ms"));
        settings.put("processing.guarantee", "exactly_once_v2");
        settings.put("num.stream.threads", "2");
        settings.put("topology.optimization", "all");
        settings.put("statestore.cache.max.bytes", String.valueOf(128 << 20));
        settings.put("producer.batch.size", String.valueOf(256 << 10));
        settings.put("producer.buffer.memory", String.valueOf(128 << 20));
        settings.put("producer.transaction.timeout.ms", "120000");
        settings.put("enable.metrics.push", "false");

        StreamsBuilder builder = new StreamsBuilder();
        new StreamsWorkloads(builder, run).build();
        KafkaStreams streams = new KafkaStreams(builder.build(settings), settings);
        streams.setUncaughtExceptionHandler(failure -> {
            failure.printStackTrace();
            Runtime.getRuntime().halt(1);
            return null;
        });
        streams.start();
    }
}
