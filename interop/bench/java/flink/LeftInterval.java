import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/** A left interval join, which the DataStream API lacks. */
public final class LeftInterval extends KeyedCoProcessFunction<String, Rows.Order, Rows.Shipment, Rows.Result> {
    public static class Waiting {
        public Rows.Order order;
        public boolean matched;
    }

    private final long bound;
    private transient ListState<Waiting> orders;
    private transient ListState<Rows.Shipment> shipments;

    LeftInterval(long bound) {
        this.bound = bound;
    }

    @Override
    public void open(OpenContext context) {
        orders = getRuntimeContext().getListState(new ListStateDescriptor<>("orders", Waiting.class));
        shipments = getRuntimeContext().getListState(new ListStateDescriptor<>("shipments", Rows.Shipment.class));
    }

    @Override
    public void processElement1(Rows.Order order, Context context, Collector<Rows.Result> out) throws Exception {
        Waiting waiting = new Waiting();
        waiting.order = order;
        for (Rows.Shipment shipment : shipments.get()) {
            meet(waiting, shipment, out);
        }
        orders.add(waiting);
        context.timerService().registerEventTimeTimer(order.placed + bound);
    }

    @Override
    public void processElement2(Rows.Shipment shipment, Context context, Collector<Rows.Result> out) throws Exception {
        List<Waiting> updated = new ArrayList<>(1);
        for (Waiting waiting : orders.get()) {
            meet(waiting, shipment, out);
            updated.add(waiting);
        }
        if (!updated.isEmpty()) {
            orders.update(updated);
        }
        shipments.add(shipment);
        context.timerService().registerEventTimeTimer(shipment.shipped);
    }

    private void meet(Waiting waiting, Rows.Shipment shipment, Collector<Rows.Result> out) {
        long delay = shipment.shipped - waiting.order.placed;
        if (0 <= delay && delay <= bound) {
            waiting.matched = true;
            out.collect(waiting.order.with(shipment.carrier));
        }
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<Rows.Result> out) throws Exception {
        List<Waiting> keptOrders = new ArrayList<>();
        for (Waiting waiting : orders.get()) {
            if (waiting.order.placed + bound > time) {
                keptOrders.add(waiting);
            } else if (!waiting.matched) {
                out.collect(waiting.order.with(""));
            }
        }
        orders.update(keptOrders);
        List<Rows.Shipment> keptShipments = new ArrayList<>();
        for (Rows.Shipment shipment : shipments.get()) {
            if (shipment.shipped > time) {
                keptShipments.add(shipment);
            }
        }
        shipments.update(keptShipments);
    }
}
