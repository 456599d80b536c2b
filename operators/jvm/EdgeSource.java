package rept;

import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.connector.source.Boundedness;
import org.apache.flink.api.connector.source.Source;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.SplitEnumerator;
import org.apache.flink.api.connector.source.SplitEnumeratorContext;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.KafkaSourceBuilder;
import org.apache.flink.connector.kafka.source.enumerator.KafkaSourceEnumState;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.connector.kafka.source.split.KafkaPartitionSplit;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.flink.metrics.groups.OperatorIOMetricGroup;
import org.apache.flink.streaming.api.lineage.LineageVertex;
import org.apache.flink.streaming.api.lineage.LineageVertexProvider;
import org.apache.flink.util.Collector;

/**
 * Wraps Flink's Kafka source, to emit raw Messages. The stored state is that of Flink's source.
 *
 * <p>Packer.java joins many Kafka messages into one record, so this corrects the metrics to count each.
 */
final class EdgeSource implements Source<Message, KafkaPartitionSplit, KafkaSourceEnumState>, LineageVertexProvider {
    private static final long serialVersionUID = 1;

    private final Unread unread = new Unread();
    private final KafkaSource<Message> source;

    EdgeSource(KafkaSourceBuilder<Message> builder) {
        source = builder.setDeserializer(unread).build();
    }

    @Override
    public SourceReader<Message, KafkaPartitionSplit> createReader(SourceReaderContext context) throws Exception {
        unread.metrics = context.metricGroup().getIOMetricGroup();
        return source.createReader(context);
    }

    private static final class Unread implements KafkaRecordDeserializationSchema<Message> {
        private static final long serialVersionUID = 1;
        private transient OperatorIOMetricGroup metrics;

        @Override
        public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<Message> out) {
            Message message = new Message();
            message.partition = record.partition();
            message.offset = record.offset();
            message.timestamp = record.timestamp();
            message.value = record.value();
            if (record instanceof Packer.Pack pack) {
                message.packed = pack.messages;
                metrics.getNumRecordsInCounter().inc(pack.messages - 1);
                metrics.getNumRecordsOutCounter().inc(pack.messages - 1);
            }
            out.collect(message);
        }

        @Override
        public TypeInformation<Message> getProducedType() {
            return TypeInformation.of(Message.class);
        }
    }

    @Override
    public Boundedness getBoundedness() {
        return source.getBoundedness();
    }

    @Override
    public SplitEnumerator<KafkaPartitionSplit, KafkaSourceEnumState> createEnumerator(
            SplitEnumeratorContext<KafkaPartitionSplit> context) {
        return source.createEnumerator(context);
    }

    @Override
    public SplitEnumerator<KafkaPartitionSplit, KafkaSourceEnumState> restoreEnumerator(
            SplitEnumeratorContext<KafkaPartitionSplit> context, KafkaSourceEnumState stored) throws Exception {
        return source.restoreEnumerator(context, stored);
    }

    @Override
    public SimpleVersionedSerializer<KafkaPartitionSplit> getSplitSerializer() {
        return source.getSplitSerializer();
    }

    @Override
    public SimpleVersionedSerializer<KafkaSourceEnumState> getEnumeratorCheckpointSerializer() {
        return source.getEnumeratorCheckpointSerializer();
    }

    @Override
    public LineageVertex getLineageVertex() {
        return source.getLineageVertex();
    }
}
