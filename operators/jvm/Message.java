package rept;

/** One raw input record, not yet parsed. Public fields make it a POJO, which Flink copies without Kryo. */
public final class Message {
    public int partition;
    public long offset;
    public long timestamp;
    public byte[] value;
    /** If `value` is a pack of Packer.java, the number of its messages; otherwise 0. */
    public int packed;
}
