import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.streaming.api.operators.TimestampedCollector;
import org.apache.flink.util.Collector;

/** Joins each order with the rate that held when it was placed, once the watermark has passed it. */
final class AsOfJoin extends KeyedCoProcessFunction<String, Rows.Order, Rows.Rate, Rows.Result> {
    private transient ListState<Rows.Order> waiting;
    private transient ListState<Rows.Rate> rates;

    @Override
    public void open(OpenContext context) {
        waiting = getRuntimeContext().getListState(new ListStateDescriptor<>("waiting", Rows.Order.class));
        rates = getRuntimeContext().getListState(new ListStateDescriptor<>("rates", Rows.Rate.class));
    }

    @Override
    public void processElement1(Rows.Order order, Context context, Collector<Rows.Result> out) throws Exception {
        waiting.add(order);
        wakeAtNextWatermark(context);
    }

    @Override
    public void processElement2(Rows.Rate rate, Context context, Collector<Rows.Result> out) throws Exception {
        rates.add(rate);
    }

    /** One timer for a key, not one for each order. */
    private void wakeAtNextWatermark(Context context) {
        context.timerService().registerEventTimeTimer(context.timerService().currentWatermark() + 1);
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<Rows.Result> out) throws Exception {
        long watermark = context.timerService().currentWatermark();
        TreeMap<Long, Rows.Rate> history = new TreeMap<>();
        for (Rows.Rate rate : rates.get()) {
            history.put(rate.from, rate);
        }
        List<Rows.Order> later = new ArrayList<>();
        for (Rows.Order order : waiting.get()) {
            if (order.placed > watermark) {
                later.add(order);
                continue;
            }
            Map.Entry<Long, Rows.Rate> version = history.floorEntry(order.placed);
            if (version != null) {
                ((TimestampedCollector<Rows.Result>) out).setAbsoluteTimestamp(order.placed);
                out.collect(order.with(version.getValue().rate));
            }
        }
        waiting.update(later);
        if (!later.isEmpty()) {
            wakeAtNextWatermark(context);
        }
        Long oldestNeeded = history.floorKey(watermark);
        if (oldestNeeded != null) {
            rates.update(new ArrayList<>(history.tailMap(oldestNeeded).values()));
        }
    }
}
