import java.time.Duration;
import org.apache.flink.api.common.functions.CoGroupFunction;
import org.apache.flink.api.common.functions.JoinFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.co.ProcessJoinFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.util.Collector;

/** The workloads in Flink's DataStream API: its own operator where it has one, else a process function. */
record FlinkWorkloads(StreamExecutionEnvironment env, Run run) {
    private static final TypeInformation<Rows.Result> RESULT = TypeInformation.of(Rows.Result.class);
    private static final Duration MINUTE = Duration.ofMinutes(1);

    void build() {
        Topics.write(switch (run.get("workload")) {
            case "copy" -> untimed("orders", Rows.Order.class).map(order -> order.with(order.currency), RESULT);
            case "interval" -> interval("", MINUTE);
            case "hours" -> interval("slow-", Duration.ofHours(4));
            case "left-interval" -> timed("orders", Rows.Order.class).connect(timed("shipments", Rows.Shipment.class))
                    .keyBy(order -> order.id, shipment -> shipment.order).process(new LeftInterval(MINUTE.toMillis()));
            case "window" -> window();
            case "table" -> timed("orders", Rows.Order.class).connect(timed("customers", Rows.Customer.class))
                    .keyBy(order -> order.customer, customer -> customer.id).process(new TableJoin());
            case "as-of" -> timed("orders", Rows.Order.class).connect(timed("rates", Rows.Rate.class))
                    .keyBy(order -> order.currency, rate -> rate.currency).process(new AsOfJoin());
            case "foreign-key" -> ForeignKeyJoin.of(untimed("order-updates", Rows.Order.class), untimed("customer-updates", Rows.Customer.class));
            case "global" -> untimed("orders", Rows.Order.class)
                    .connect(untimed("customers", Rows.Customer.class).broadcast(GlobalJoin.CITIES)).process(new GlobalJoin());
            case "q3" -> untimed("auctions", Rows.Auction.class).filter(auction -> auction.wanted())
                    .connect(untimed("persons", Rows.Person.class).filter(person -> person.local()))
                    .keyBy(auction -> auction.seller, person -> person.id)
                    .process(new RegularJoin<>(Rows.Auction.class, Rows.Person.class, (auction, person) -> auction.soldBy(person)), RESULT);
            case "q8" -> newSellers();
            case "q20" -> untimed("bids", Rows.Bid.class).connect(untimed("lots", Rows.Auction.class).filter(lot -> lot.wanted()))
                    .keyBy(bid -> bid.auction, lot -> lot.id)
                    .process(new RegularJoin<>(Rows.Bid.class, Rows.Auction.class, (bid, lot) -> bid.on(lot)), RESULT);
            default -> throw new IllegalArgumentException("unknown workload " + run.get("workload"));
        }, run);
    }

    private DataStream<Rows.Result> interval(String prefix, Duration bound) {
        return timed(prefix + "orders", Rows.Order.class).keyBy(order -> order.id)
                .intervalJoin(timed(prefix + "shipments", Rows.Shipment.class).keyBy(shipment -> shipment.order))
                .between(Duration.ZERO, bound)
                .process(new Carrier());
    }

    private static final class Carrier extends ProcessJoinFunction<Rows.Order, Rows.Shipment, Rows.Result> {
        @Override
        public void processElement(Rows.Order order, Rows.Shipment shipment, Context context, Collector<Rows.Result> out) {
            out.collect(order.with(shipment.carrier));
        }
    }

    private DataStream<Rows.Result> window() {
        JoinFunction<Rows.Order, Rows.Shipment, Rows.Result> carrier = (order, shipment) -> order.with(shipment.carrier);
        return timed("orders", Rows.Order.class).join(timed("shipments", Rows.Shipment.class))
                .where(order -> order.id).equalTo(shipment -> shipment.order)
                .window(TumblingEventTimeWindows.of(MINUTE))
                .apply(carrier, RESULT);
    }

    /** Auctions are cut down to their seller before they are shuffled. */
    private DataStream<Rows.Result> newSellers() {
        CoGroupFunction<Rows.Person, String, Rows.Result> sold = (persons, sales, out) -> {
            if (sales.iterator().hasNext()) {
                persons.forEach(person -> out.collect(person.newSeller()));
            }
        };
        return timed("persons", Rows.Person.class).coGroup(timed("auctions", Rows.Auction.class).map(auction -> auction.seller))
                .where(person -> person.id).equalTo(seller -> seller)
                .window(TumblingEventTimeWindows.of(Duration.ofMillis(Rows.Q8_WINDOW)))
                .apply(sold, RESULT);
    }

    private <T> DataStream<T> timed(String topic, Class<T> type) {
        return Topics.read(env, run, topic, type, true);
    }

    private <T> DataStream<T> untimed(String topic, Class<T> type) {
        return Topics.read(env, run, topic, type, false);
    }
}
