import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Sends each line of standard input as a message: kafka-python would take minutes for 10 M. */
public final class Fill {
    public static void main(String[] arguments) throws Exception {
        Map<String, Object> settings =
                Map.of("bootstrap.servers", arguments[0], "batch.size", 1 << 17, "linger.ms", 100);
        int partitions = Integer.parseInt(arguments[2]), sent = 0;
        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer());
                var lines = new BufferedReader(new InputStreamReader(System.in))) {
            for (String line; (line = lines.readLine()) != null; ) {
                var answer = producer.send(new ProducerRecord<>(arguments[1], sent++ % partitions, null, line));
                // A new partition may refuse its first batch, and the retry can then never be in sequence.
                if (sent <= partitions) {
                    producer.flush();
                    answer.get();
                }
            }
        }
    }
}
