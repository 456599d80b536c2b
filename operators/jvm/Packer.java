package rept;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerInterceptor;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.TopicPartition;

/**
 * A consumer interceptor that joins a partition's small messages into one record, a pack, so that Flink's
 * source handles one record for hundreds. A pack has its last message's offset, which is all that Flink stores.
 *
 * <p>Its value is the messages' offsets, timestamps and lengths (-1 for null), and then their values,
 * each followed by a newline. Batcher.java copies these four parts into a frame.
 */
public final class Packer implements ConsumerInterceptor<byte[], byte[]> {
    static final int BYTES_PER_MESSAGE = 20;
    private static final int MOST_MESSAGES = 1024;
    private static final int LARGEST_MESSAGE = 1023;

    static final class Pack extends ConsumerRecord<byte[], byte[]> {
        final int messages;

        private Pack(ConsumerRecord<byte[], byte[]> last, int messages, byte[] value) {
            super(last.topic(), last.partition(), last.offset(), last.timestamp(), last.timestampType(),
                    NULL_SIZE, value.length, null, value, last.headers(), last.leaderEpoch());
            this.messages = messages;
        }
    }

    @Override
    @SuppressWarnings("deprecation")
    public ConsumerRecords<byte[], byte[]> onConsume(ConsumerRecords<byte[], byte[]> all) {
        Map<TopicPartition, List<ConsumerRecord<byte[], byte[]>>> packed = new HashMap<>();
        for (TopicPartition partition : all.partitions()) {
            packed.put(partition, packed(all.records(partition)));
        }
        return new ConsumerRecords<>(packed);
    }

    private static List<ConsumerRecord<byte[], byte[]>> packed(List<ConsumerRecord<byte[], byte[]>> records) {
        List<ConsumerRecord<byte[], byte[]>> packed = new ArrayList<>();
        for (int first = 0, stop; first < records.size(); first = Math.max(stop, first + 1)) {
            int bytes = 0;
            for (stop = first; stop < Math.min(records.size(), first + MOST_MESSAGES); stop++) {
                byte[] value = records.get(stop).value();
                int length = value == null ? 0 : value.length;
                if (length > LARGEST_MESSAGE) {
                    break;
                }
                bytes += length + 1;
            }
            packed.add(stop > first + 1 ? pack(records, first, stop - first, bytes) : records.get(first));
        }
        return packed;
    }

    private static Pack pack(List<ConsumerRecord<byte[], byte[]>> records, int first, int count, int bytes) {
        int at = BYTES_PER_MESSAGE * count;
        byte[] pack = new byte[at + bytes];
        ByteBuffer columns = ByteBuffer.wrap(pack).order(ByteOrder.LITTLE_ENDIAN);
        for (int row = 0; row < count; row++) {
            ConsumerRecord<byte[], byte[]> record = records.get(first + row);
            byte[] value = record.value();
            columns.putLong(8 * row, record.offset()).putLong(8 * (count + row), record.timestamp());
            columns.putInt(16 * count + 4 * row, value == null ? -1 : value.length);
            if (value != null) {
                System.arraycopy(value, 0, pack, at, value.length);
                at += value.length;
            }
            pack[at++] = '\n';
        }
        return new Pack(records.get(first + count - 1), count, pack);
    }

    @Override
    public void configure(Map<String, ?> properties) {}

    @Override
    public void onCommit(Map<TopicPartition, OffsetAndMetadata> offsets) {}

    @Override
    public void close() {}
}
