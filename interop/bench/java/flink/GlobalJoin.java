import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.state.*;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.functions.co.BroadcastProcessFunction;
import org.apache.flink.util.Collector;

/** An inner join with broadcast state. Flink cannot load that first, so an early order waits for its customer. */
final class GlobalJoin extends BroadcastProcessFunction<Rows.Order, Rows.Customer, Rows.Result> implements CheckpointedFunction {
    static final MapStateDescriptor<String, String> CITIES = new MapStateDescriptor<>("cities", String.class, String.class);

    private transient Map<String, List<Rows.Order>> waiting;
    private transient ListState<Rows.Order> saved;

    @Override
    public void processElement(Rows.Order order, ReadOnlyContext context, Collector<Rows.Result> out) throws Exception {
        String city = context.getBroadcastState(CITIES).get(order.customer);
        if (city == null) {
            park(order);
        } else {
            out.collect(order.with(city));
        }
    }

    @Override
    public void processBroadcastElement(Rows.Customer customer, Context context, Collector<Rows.Result> out) throws Exception {
        context.getBroadcastState(CITIES).put(customer.id, customer.city);
        List<Rows.Order> early = waiting.remove(customer.id);
        if (early != null) {
            early.forEach(order -> out.collect(order.with(customer.city)));
        }
    }

    private void park(Rows.Order order) {
        waiting.computeIfAbsent(order.customer, id -> new ArrayList<>(2)).add(order);
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) throws Exception {
        saved.update(waiting.values().stream().flatMap(List::stream).toList());
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
        waiting = new HashMap<>();
        saved = context.getOperatorStateStore().getListState(new ListStateDescriptor<>("waiting", Rows.Order.class));
        saved.get().forEach(this::park);
    }
}
