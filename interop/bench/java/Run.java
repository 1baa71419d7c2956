import java.io.Serializable;
import java.util.HashMap;
import java.util.Map;

/** A peer's command line: pairs of a flag and its value. */
record Run(Map<String, String> flags) implements Serializable {
    static Run parse(String[] args) {
        Map<String, String> flags = new HashMap<>();
        for (int i = 0; i + 1 < args.length; i += 2) {
            flags.put(args[i], args[i + 1]);
        }
        return new Run(flags);
    }

    String get(String name) {
        String value = flags.get("--" + name);
        if (value == null) {
            throw new IllegalArgumentException("missing flag --" + name);
        }
        return value;
    }

    String input(String topic) {
        return flags.getOrDefault("--topic-prefix", "") + topic;
    }

    String output() {
        return get("application-id") + "-out";
    }
}
