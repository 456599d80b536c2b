package rept;

import java.io.IOException;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;

/**
 * Shared memory that passes large frames to the task's Python worker, without the many copies of gRPC.
 *
 * <p>A slot is a mapped file: an in-use flag, then a frame. The worker clears the flag when it has read the
 * frame; see operators/wire/frames.py. A bundle ends before each checkpoint, so no checkpoint refers to a slot.
 */
final class Slots implements AutoCloseable {
    private static final int MOST_SLOTS = 8;
    private static final int FLAG_BYTES = 8;
    private static final long IN_SLOT = -2;

    /** `pointer` is the small frame that names the slot. */
    record Slot(Path file, ByteBuffer memory, byte[] pointer) {
        ByteBuffer frame() {
            return memory.slice(FLAG_BYTES, memory.capacity() - FLAG_BYTES);
        }
    }

    private final List<Slot> slots = new ArrayList<>();
    private final Path folder;
    private final int frameBytes;

    Slots(Path folder, int frameBytes) {
        this.folder = folder;
        this.frameBytes = frameBytes;
    }

    /** Null if the frame is too large, or the worker still has every slot. */
    Slot claim(int bytes) throws IOException {
        for (int number = 0; number < MOST_SLOTS && bytes <= frameBytes; number++) {
            if (number == slots.size()) {
                slots.add(create());
            }
            Slot slot = slots.get(number);
            if (slot.memory.get(0) == 0) {
                VarHandle.acquireFence();
                slot.memory.put(0, (byte) 1);
                return slot;
            }
        }
        return null;
    }

    private Slot create() throws IOException {
        // Written out first: on a full disk that fails cleanly, whereas a hole in a mapped file crashes.
        Path file = Files.write(Files.createTempFile(folder, "rept-frame-", ""), new byte[FLAG_BYTES + frameBytes]);
        byte[] name = file.toAbsolutePath().toString().getBytes(StandardCharsets.UTF_8);
        ByteBuffer pointer = ByteBuffer.allocate(16 + name.length).order(ByteOrder.LITTLE_ENDIAN);
        pointer.putLong(IN_SLOT).putLong(0).put(name);
        try (FileChannel channel = FileChannel.open(file, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
            return new Slot(file, channel.map(FileChannel.MapMode.READ_WRITE, 0, channel.size()), pointer.array());
        }
    }

    @Override
    public void close() throws IOException {
        for (Slot slot : slots) {
            Files.deleteIfExists(slot.file);
        }
    }
}
