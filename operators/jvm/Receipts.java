package rept;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.TopicPartition;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.header.Header;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.header.internals.RecordHeader;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.serialization.ByteArrayDeserializer;

/**
 * Finds out whether a transaction of the Outbox was committed, by looking for its records in a result topic.
 *
 * <p>The brokers forget a transaction's outcome once its id is reused or has expired. Its records stay,
 * aborted or not, and each names its batch in a header.
 */
final class Receipts {
    private static final String HEADER = "rept";
    /** Where the brokers stamp the records, their clock may be behind the job's. */
    private static final long SKEW_MILLIS = 300_000;

    enum Fate { COMMITTED, ABORTED, DELETED }

    private Receipts() {}

    static Header header(long batch) {
        return new RecordHeader(HEADER, ByteBuffer.allocate(8).putLong(batch).array());
    }

    /** The batch was begun at `millis`. If its transaction is still open, this waits for its end. */
    static Fate find(Properties client, String topic, long batch, long millis) {
        try (var all = consumer(client, "read_uncommitted"); var committed = consumer(client, "read_committed")) {
            Map<TopicPartition, Long> times = new HashMap<>();
            for (var partition : all.partitionsFor(topic)) {
                times.put(new TopicPartition(topic, partition.partition()), millis - SKEW_MILLIS);
            }
            var ends = all.endOffsets(times.keySet());
            for (var start : all.offsetsForTimes(times).entrySet()) {
                TopicPartition partition = start.getKey();
                long offset = start.getValue() == null
                        ? -1
                        : first(all, partition, start.getValue().offset(), ends.get(partition), batch);
                if (offset >= 0) {
                    boolean seen = first(committed, partition, offset, offset + 1, batch) >= 0;
                    return seen ? Fate.COMMITTED : Fate.ABORTED;
                }
            }
            return Fate.DELETED;
        }
    }

    /** The offset of the batch's first record from `start` on, or -1 if there is none before `stop`. */
    private static long first(
            KafkaConsumer<byte[], byte[]> consumer, TopicPartition partition, long start, long stop, long batch) {
        byte[] wanted = header(batch).value();
        consumer.assign(List.of(partition));
        consumer.seek(partition, start);
        while (consumer.position(partition) < stop) {
            for (var record : consumer.poll(Duration.ofMillis(100))) {
                Header header = record.headers().lastHeader(HEADER);
                if (header != null && Arrays.equals(header.value(), wanted)) {
                    return record.offset();
                }
            }
        }
        return -1;
    }

    private static KafkaConsumer<byte[], byte[]> consumer(Properties client, String isolation) {
        Properties properties = new Properties();
        properties.putAll(client);
        properties.keySet().removeAll(List.of("group.id", "client.id", "interceptor.classes"));
        properties.putAll(Map.of(
                "isolation.level", isolation,
                "enable.auto.commit", "false",
                "auto.offset.reset", "earliest",
                "allow.auto.create.topics", "false",
                "fetch.max.wait.ms", "50"));
        return new KafkaConsumer<>(properties, new ByteArrayDeserializer(), new ByteArrayDeserializer());
    }
}
