package rept;

/** One input record, unread. Public fields make it a POJO, which Flink copies without Kryo. */
public final class Message {
    public int partition;
    public long offset;
    public long timestamp;
    public byte[] value;
}
