package rept;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import org.apache.flink.api.connector.sink2.Committer;
import org.apache.flink.api.connector.sink2.CommitterInitContext;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.api.connector.sink2.StatefulSinkWriter;
import org.apache.flink.api.connector.sink2.SupportsCommitter;
import org.apache.flink.api.connector.sink2.SupportsWriterState;
import org.apache.flink.api.connector.sink2.WriterInitContext;
import org.apache.flink.connector.kafka.sink.KafkaCommittable;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.KafkaWriterState;
import org.apache.flink.connector.kafka.sink.TwoPhaseCommittingStatefulSink;
import org.apache.flink.connector.kafka.sink.TwoPhaseCommittingStatefulSink.PrecommittingStatefulSinkWriter;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.errors.InvalidPidMappingException;
import org.apache.flink.streaming.api.connector.sink2.CommittableMessage;
import org.apache.flink.streaming.api.connector.sink2.SupportsPostCommitTopology;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.util.ExceptionUtils;
import org.slf4j.LoggerFactory;
import rept.Results.Result;

/**
 * Wraps Flink's Kafka sink, to change how transaction failures are handled. The stored state is that of Flink's sink.
 *
 * <p>An aborted commit restarts the job, an expired transactional id does not, and a failure to abort on close
 * does not end the TaskManager.
 */
final class Publisher
        implements Sink<Result>,
                SupportsWriterState<Result, KafkaWriterState>,
                SupportsCommitter<KafkaCommittable>,
                SupportsPostCommitTopology<KafkaCommittable> {
    private static final long serialVersionUID = 1;

    private final KafkaSink<Result> sink;
    private final String prefix;

    Publisher(KafkaSink<Result> sink, String prefix) {
        this.sink = sink;
        this.prefix = prefix;
    }

    @Override
    public SinkWriter<Result> createWriter(WriterInitContext context) throws IOException {
        return restoreWriter(context, List.of());
    }

    /**
     * The writer aborts every open transaction whose id starts with the stored prefix. The prefix in state format 1
     * can also match other jobs' ids, so "-0-" is appended, which matches only this job's.
     */
    @Override
    public StatefulSinkWriter<Result, KafkaWriterState> restoreWriter(
            WriterInitContext context, Collection<KafkaWriterState> stored) throws IOException {
        List<KafkaWriterState> states = new ArrayList<>();
        for (KafkaWriterState state : stored) {
            String earlier = state.getTransactionalIdPrefix();
            states.add(new KafkaWriterState(
                    earlier.equals(prefix) ? prefix : earlier + "-0-",
                    state.getOwnedSubtaskId(),
                    state.getTotalNumberOfOwnedSubtasks(),
                    state.getTransactionOwnership(),
                    state.getPrecommittedTransactionalIds()));
        }
        TwoPhaseCommittingStatefulSink<Result, KafkaWriterState, KafkaCommittable> visible = sink;
        return new Writer(visible.restoreWriter(context, states));
    }

    @Override
    public Committer<KafkaCommittable> createCommitter(CommitterInitContext context) {
        Committer<KafkaCommittable> committer = sink.createCommitter(context);
        return new Committer<>() {
            @Override
            public void commit(Collection<CommitRequest<KafkaCommittable>> requests)
                    throws IOException, InterruptedException {
                committer.commit(requests.stream().<CommitRequest<KafkaCommittable>>map(Request::new).toList());
            }

            @Override
            public void close() throws Exception {
                committer.close();
            }
        };
    }

    @Override
    public SimpleVersionedSerializer<KafkaWriterState> getWriterStateSerializer() {
        return sink.getWriterStateSerializer();
    }

    @Override
    public SimpleVersionedSerializer<KafkaCommittable> getCommittableSerializer() {
        return sink.getCommittableSerializer();
    }

    @Override
    public void addPostCommitTopology(DataStream<CommittableMessage<KafkaCommittable>> committed) {
        sink.addPostCommitTopology(committed);
    }

    /** The sink's writer, but it may fail to abort its transaction as it closes. */
    private record Writer(PrecommittingStatefulSinkWriter<Result, KafkaWriterState, KafkaCommittable> inner)
            implements PrecommittingStatefulSinkWriter<Result, KafkaWriterState, KafkaCommittable> {
        /** Flink would end the whole TaskManager. The next writer aborts what is left open. */
        @Override
        public void close() {
            try {
                inner.close();
            } catch (Exception failure) {
                LoggerFactory.getLogger(Publisher.class).warn("The sink did not close cleanly.", failure);
            }
        }

        @Override
        public void write(Result result, Context context) throws IOException, InterruptedException {
            inner.write(result, context);
        }

        @Override
        public void flush(boolean endOfInput) throws IOException, InterruptedException {
            inner.flush(endOfInput);
        }

        @Override
        public Collection<KafkaCommittable> prepareCommit() throws IOException, InterruptedException {
            return inner.prepareCommit();
        }

        @Override
        public List<KafkaWriterState> snapshotState(long checkpoint) throws IOException {
            return inner.snapshotState(checkpoint);
        }
    }

    /** In Flink's terms, a "known" failure is only logged, and an "unknown" one restarts the job. */
    private record Request(Committer.CommitRequest<KafkaCommittable> inner)
            implements Committer.CommitRequest<KafkaCommittable> {
        private boolean isRestored() {
            return inner.getCommittable().getProducer().isEmpty();
        }

        /** A running job whose transaction was aborted restarts, so that the Outbox sends it again. */
        @Override
        public void signalFailedWithKnownReason(Throwable cause) {
            if (isRestored()) {
                inner.signalFailedWithKnownReason(cause);
            } else {
                inner.signalFailedWithUnknownReason(cause);
            }
        }

        /** No restart brings back an id that has expired (FLINK-39072). The Outbox finds out the rest. */
        @Override
        public void signalFailedWithUnknownReason(Throwable cause) {
            if (isRestored() && ExceptionUtils.findThrowable(cause, InvalidPidMappingException.class).isPresent()) {
                inner.signalFailedWithKnownReason(cause);
            } else {
                inner.signalFailedWithUnknownReason(cause);
            }
        }

        @Override
        public KafkaCommittable getCommittable() {
            return inner.getCommittable();
        }

        @Override
        public int getNumberOfRetries() {
            return inner.getNumberOfRetries();
        }

        @Override
        public void retryLater() {
            inner.retryLater();
        }

        @Override
        public void updateAndRetryLater(KafkaCommittable committable) {
            inner.updateAndRetryLater(committable);
        }

        @Override
        public void signalAlreadyCommitted() {
            inner.signalAlreadyCommitted();
        }
    }
}
