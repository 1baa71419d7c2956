import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;

/**
 * Nexmark q8 over one store. For each person and window it holds the name, or that an auction
 * was opened, or that both came and the result is out. Nothing expires: stream time after a
 * repartition follows the fastest sender, so any grace shorter than the backlog would lose rows.
 */
final class NewSellers extends ContextualProcessor<String, String, String, Rows.Result> {
    static final String STORE = "sellers";
    static final String SOLD = "+";
    private static final String DONE = "=";

    private KeyValueStore<String, String> seen;

    @Override
    public void init(ProcessorContext<String, Rows.Result> context) {
        super.init(context);
        seen = context.getStateStore(STORE);
    }

    @Override
    public void process(Record<String, String> record) {
        long start = record.timestamp() - record.timestamp() % Rows.Q8_WINDOW;
        String key = record.key() + "@" + start;
        String before = seen.get(key);
        boolean sale = record.value().equals(SOLD);
        if (before == null) {
            seen.put(key, record.value());
        } else if (!before.equals(DONE) && before.equals(SOLD) != sale) {
            seen.put(key, DONE);
            context().forward(record.withValue(Rows.Result.of(record.key(), start, sale ? before : record.value())));
        }
    }
}
