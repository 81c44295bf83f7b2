import java.net.URI;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.format.DateTimeFormatter;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerToken;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;

/**
 * Lets a test's broker take the tokens of AWS's signer, which are presigned URLs.
 * The access key's ID becomes the principal. The signature is not verified.
 */
public class IAMValidator implements AuthenticateCallbackHandler {
    record Token(String value, Set<String> scope, long lifetimeMs, String principalName, Long startTimeMs) implements OAuthBearerToken {}

    public void handle(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            if (callback instanceof OAuthBearerValidatorCallback validation) {
                try {
                    validation.token(read(validation.tokenValue()));
                } catch (RuntimeException e) {
                    validation.error("invalid_token", null, null);
                }
            }
        }
    }

    private static Token read(String value) {
        Map<String, String> query = new HashMap<>();
        for (String pair : URI.create(new String(Base64.getUrlDecoder().decode(value), StandardCharsets.UTF_8)).getRawQuery().split("&")) {
            String[] parts = pair.split("=", 2);
            query.put(parts[0], URLDecoder.decode(parts[1], StandardCharsets.UTF_8));
        }
        if (!query.get("Action").equals("kafka-cluster:Connect")) {
            throw new IllegalArgumentException("another action");
        }
        long signed = DateTimeFormatter.ofPattern("yyyyMMdd'T'HHmmssX").parse(query.get("X-Amz-Date"), Instant::from).toEpochMilli();
        long expires = signed + 1000 * Long.parseLong(query.get("X-Amz-Expires"));
        return new Token(value, Set.of(), expires, query.get("X-Amz-Credential").split("/")[0], signed);
    }

    public void configure(Map<String, ?> configs, String mechanism, List<AppConfigurationEntry> entries) {}

    public void close() {}
}
