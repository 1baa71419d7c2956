import org.apache.flink.api.common.functions.JoinFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/** An inner join that keeps both sides for good, as Flink SQL's regular join does. */
final class RegularJoin<L, R> extends KeyedCoProcessFunction<String, L, R, Rows.Result> {
    private final Class<L> leftType;
    private final Class<R> rightType;
    private final JoinFunction<L, R, Rows.Result> pair;
    private transient ListState<L> lefts;
    private transient ListState<R> rights;

    RegularJoin(Class<L> leftType, Class<R> rightType, JoinFunction<L, R, Rows.Result> pair) {
        this.leftType = leftType;
        this.rightType = rightType;
        this.pair = pair;
    }

    @Override
    public void open(OpenContext context) {
        lefts = getRuntimeContext().getListState(new ListStateDescriptor<>("lefts", leftType));
        rights = getRuntimeContext().getListState(new ListStateDescriptor<>("rights", rightType));
    }

    @Override
    public void processElement1(L left, Context context, Collector<Rows.Result> out) throws Exception {
        for (R right : rights.get()) {
            out.collect(pair.join(left, right));
        }
        lefts.add(left);
    }

    @Override
    public void processElement2(R right, Context context, Collector<Rows.Result> out) throws Exception {
        for (L left : lefts.get()) {
            out.collect(pair.join(left, right));
        }
        rights.add(right);
    }
}
