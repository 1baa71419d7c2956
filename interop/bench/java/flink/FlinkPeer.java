import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * Runs one workload on Flink, in one process and exactly once, until it is killed. A line on
 * standard input asks for a checkpoint, so that the last results need not wait for the next one.
 */
public final class FlinkPeer {
    private static final int SLOTS = 2;

    public static void main(String[] args) throws Exception {
        Run run = Run.parse(args);
        Configuration settings = settings(run);
        StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(SLOTS, settings);
        new FlinkWorkloads(env, run).build();

        MiniCluster cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
                .setConfiguration(settings).setNumSlotsPerTaskManager(SLOTS).setCommonBindAddress("127.0.0.1").build());
        cluster.start();
        JobID job = cluster.submitJob(env.getStreamGraph().getJobGraph()).get().getJobID();
        cluster.requestJobResult(job).whenComplete((result, failure) -> {
            Throwable cause = failure != null ? failure : result.getSerializedThrowable().orElse(null);
            new IllegalStateException("the job ended", cause).printStackTrace();
            Runtime.getRuntime().halt(1);
        });

        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
        while (requests.readLine() != null) {
            try {
                cluster.triggerCheckpoint(job).get();
            } catch (ExecutionException declined) {
                System.err.println("no checkpoint: " + declined.getMessage());
            }
        }
        Thread.currentThread().join();
    }

    private static Configuration settings(Run run) {
        Map<String, String> settings = new HashMap<>();
        settings.put("pipeline.object-reuse", "true");
        settings.put("pipeline.generic-types", "false"); // fail, rather than fall back to slow Kryo
        settings.put("restart-strategy.type", "none");
        settings.put("state.backend.type", run.get("backend"));
        settings.put("execution.checkpointing.interval", run.get("commit-ms") + " ms");
        settings.put("execution.checkpointing.dir", "file://" + run.get("state-dir") + "/checkpoints");
        settings.put("io.tmp.dirs", run.get("state-dir"));
        if (run.get("backend").equals("rocksdb")) {
            settings.put("execution.checkpointing.incremental", "true");
            settings.put("taskmanager.memory.managed.size", "1 gb");
            settings.put("state.backend.rocksdb.use-bloom-filter", "true");
            settings.put("state.backend.rocksdb.timer-service.factory", "HEAP");
        }
        for (String address : new String[] {"rest.address", "rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"}) {
            settings.put(address, "127.0.0.1");
        }
        settings.put("rest.bind-port", "0");
        return Configuration.fromMap(settings);
    }
}
