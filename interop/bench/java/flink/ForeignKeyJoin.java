import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/**
 * Joins two changing tables by a foreign key, in the three stages that Flink SQL plans for it:
 * find what an update replaces, join by customer, and drop results that a newer version overtook.
 */
public final class ForeignKeyJoin {
    private ForeignKeyJoin() {}

    /** One version of an order, on its way to a customer (no city yet) or from one. */
    public static class Version {
        public String order, customer, city;
        public long amount, number;
        public boolean withdrawn;

        Version in(String newCity) {
            Version copy = new Version();
            copy.order = order;
            copy.customer = customer;
            copy.amount = amount;
            copy.number = number;
            copy.city = newCity;
            return copy;
        }
    }

    static DataStream<Rows.Result> of(DataStream<Rows.Order> orders, DataStream<Rows.Customer> customers) {
        return orders.keyBy(order -> order.id).process(new Replace())
                .connect(customers).keyBy(version -> version.customer, customer -> customer.id).process(new Join())
                .keyBy(version -> version.order).process(new Newest());
    }

    private static final class Replace extends KeyedProcessFunction<String, Rows.Order, Version> {
        private transient ValueState<Version> last;

        @Override
        public void open(OpenContext context) {
            last = getRuntimeContext().getState(new ValueStateDescriptor<>("last", Version.class));
        }

        @Override
        public void processElement(Rows.Order order, Context context, Collector<Version> out) throws Exception {
            Version before = last.value();
            if (before != null && !before.customer.equals(order.customer)) {
                Version withdrawal = before.in(null);
                withdrawal.withdrawn = true;
                out.collect(withdrawal);
            }
            Version version = new Version();
            version.order = order.id;
            version.customer = order.customer;
            version.amount = order.amount;
            version.number = before == null ? 0 : before.number + 1;
            last.update(version);
            out.collect(version);
        }
    }

    private static final class Join extends KeyedCoProcessFunction<String, Version, Rows.Customer, Version> {
        private transient MapState<String, Version> orders;
        private transient ValueState<Rows.Customer> customer;

        @Override
        public void open(OpenContext context) {
            orders = getRuntimeContext().getMapState(new MapStateDescriptor<>("orders", String.class, Version.class));
            customer = getRuntimeContext().getState(new ValueStateDescriptor<>("customer", Rows.Customer.class));
        }

        @Override
        public void processElement1(Version version, Context context, Collector<Version> out) throws Exception {
            if (version.withdrawn) {
                orders.remove(version.order);
                return;
            }
            orders.put(version.order, version);
            Rows.Customer row = customer.value();
            if (row != null) {
                out.collect(version.in(row.city));
            }
        }

        @Override
        public void processElement2(Rows.Customer row, Context context, Collector<Version> out) throws Exception {
            customer.update(row);
            for (Version version : orders.values()) {
                out.collect(version.in(row.city));
            }
        }
    }

    private static final class Newest extends KeyedProcessFunction<String, Version, Rows.Result> {
        private transient ValueState<Long> newest;

        @Override
        public void open(OpenContext context) {
            newest = getRuntimeContext().getState(new ValueStateDescriptor<>("newest", Long.class));
        }

        @Override
        public void processElement(Version version, Context context, Collector<Rows.Result> out) throws Exception {
            Long number = newest.value();
            if (number == null || version.number >= number) {
                newest.update(version.number);
                out.collect(Rows.Result.of(version.order, version.amount, version.city));
            }
        }
    }
}
