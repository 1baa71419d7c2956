import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/** A left join with a table's current row. An order with no customer waits for one, or for the watermark. */
final class TableJoin extends KeyedCoProcessFunction<String, Rows.Order, Rows.Customer, Rows.Result> {
    private transient ValueState<Rows.Customer> customer;
    private transient ListState<Rows.Order> waiting;

    @Override
    public void open(OpenContext context) {
        customer = getRuntimeContext().getState(new ValueStateDescriptor<>("customer", Rows.Customer.class));
        waiting = getRuntimeContext().getListState(new ListStateDescriptor<>("waiting", Rows.Order.class));
    }

    @Override
    public void processElement1(Rows.Order order, Context context, Collector<Rows.Result> out) throws Exception {
        Rows.Customer row = customer.value();
        if (row != null) {
            out.collect(order.with(row.city));
            return;
        }
        waiting.add(order);
        context.timerService().registerEventTimeTimer(order.placed);
    }

    @Override
    public void processElement2(Rows.Customer row, Context context, Collector<Rows.Result> out) throws Exception {
        customer.update(row);
        release(row.city, out);
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<Rows.Result> out) throws Exception {
        release("", out);
    }

    private void release(String city, Collector<Rows.Result> out) throws Exception {
        for (Rows.Order order : waiting.get()) {
            out.collect(order.with(city));
        }
        waiting.clear();
    }
}
