package rept;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.flink.runtime.checkpoint.CheckpointCoordinator;
import org.apache.flink.runtime.jobgraph.OperatorID;
import org.apache.flink.runtime.operators.coordination.OperatorCoordinator;
import org.apache.flink.runtime.operators.coordination.OperatorEvent;

/**
 * Starts a checkpoint as soon as the Outbox holds a window's record, since only a checkpoint commits it.
 *
 * <p>It runs in the JobManager, so it needs no client. It starts one at a time, at most one a second.
 */
final class Hastener implements OperatorCoordinator {
    private static final long SPACING_NANOS = TimeUnit.SECONDS.toNanos(1);

    /** From the Outbox: its transaction holds a record that someone waits for. */
    record Awaited() implements OperatorEvent {}

    record Maker(OperatorID getOperatorId) implements Provider {
        @Override
        public OperatorCoordinator create(Context context) {
            return new Hastener(context);
        }
    }

    private final Context context;
    private boolean wanted, busy, closed;
    private long earliest = System.nanoTime();

    private Hastener(Context context) {
        this.context = context;
    }

    @Override
    public synchronized void handleEventFromOperator(int subtask, int attempt, OperatorEvent event) {
        wanted = true;
        if (!busy) {
            schedule();
        }
    }

    private synchronized void schedule() {
        busy = wanted && !closed;
        if (busy) {
            long wait = Math.max(0, earliest - System.nanoTime());
            CompletableFuture.delayedExecutor(wait, TimeUnit.NANOSECONDS).execute(this::trigger);
        }
    }

    /**
     * It asks for a periodic checkpoint. Flink refuses that kind while the job stops, and within a configured
     * minimum pause; the regular one then commits the record.
     */
    private void trigger() {
        synchronized (this) {
            wanted = false;
            earliest = System.nanoTime() + SPACING_NANOS;
        }
        CheckpointCoordinator checkpoints = context.getCheckpointCoordinator();
        CompletableFuture.completedFuture(true)
                .thenCompose(periodic -> checkpoints.triggerCheckpoint(periodic))
                .whenCompleteAsync((checkpoint, failure) -> schedule());
    }

    @Override
    public synchronized void close() {
        closed = true;
    }

    /** It stores nothing. */
    @Override
    public void checkpointCoordinator(long checkpoint, CompletableFuture<byte[]> state) {
        state.complete(new byte[0]);
    }

    @Override
    public void start() {}

    @Override
    public void notifyCheckpointComplete(long checkpoint) {}

    @Override
    public void resetToCheckpoint(long checkpoint, byte[] state) {}

    @Override
    public void subtaskReset(int subtask, long checkpoint) {}

    @Override
    public void executionAttemptFailed(int subtask, int attempt, Throwable reason) {}

    @Override
    public void executionAttemptReady(int subtask, int attempt, SubtaskGateway gateway) {}
}
