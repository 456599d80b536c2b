package rept;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerInterceptor;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.TopicPartition;

/**
 * A consumer interceptor for --until-end: drops messages past the end offsets, so Flink's stored ones stop there.
 *
 * <p>Flink's own stopping offsets would be stored too, and no later run could read past them.
 */
public final class UntilEnd implements ConsumerInterceptor<byte[], byte[]> {
    /** The consumer property that lists, by partition, the first offset not to read. */
    private static final String ENDS = "rept.ends";

    private long[] ends;

    @Override
    public void configure(Map<String, ?> properties) {
        String[] texts = properties.get(ENDS).toString().split(",");
        ends = Arrays.stream(texts).mapToLong(Long::parseLong).toArray();
    }

    @Override
    @SuppressWarnings("deprecation")
    public ConsumerRecords<byte[], byte[]> onConsume(ConsumerRecords<byte[], byte[]> all) {
        Map<TopicPartition, List<ConsumerRecord<byte[], byte[]>>> kept = new HashMap<>();
        for (TopicPartition partition : all.partitions()) {
            long end = partition.partition() < ends.length ? ends[partition.partition()] : 0;
            List<ConsumerRecord<byte[], byte[]>> records = all.records(partition);
            int count = records.size();
            while (count > 0 && records.get(count - 1).offset() >= end) {
                count--;
            }
            if (count > 0) {
                kept.put(partition, records.subList(0, count));
            }
        }
        return new ConsumerRecords<>(kept);
    }

    @Override
    public void onCommit(Map<TopicPartition, OffsetAndMetadata> offsets) {}

    @Override
    public void close() {}
}
