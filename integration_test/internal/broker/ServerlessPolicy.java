import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Gives the topics with "serverless" in their names only the settings that MSK Serverless documents. */
public class ServerlessPolicy implements CreateTopicPolicy {
    private static final Set<String> ALLOWED = Set.of("cleanup.policy", "compression.type", "max.message.bytes",
            "message.timestamp.difference.max.ms", "message.timestamp.type", "retention.bytes", "retention.ms");

    @Override
    public void validate(RequestMetadata request) {
        if (!request.topic().contains("serverless")) {
            return;
        }
        if (!ALLOWED.containsAll(request.configs().keySet())
                || Integer.parseInt(request.configs().getOrDefault("max.message.bytes", "0")) > 8 << 20) {
            throw new PolicyViolationException("a setting is not supported");
        }
    }

    @Override
    public void configure(Map<String, ?> settings) {}

    @Override
    public void close() {}
}
