package rept;

import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The bounded source of `rept run FILE`: reads the file of length-prefixed frames that the client wrote. */
public final class Spool extends SimpleStreamFormat<byte[]> {
    private static final long serialVersionUID = 1;

    public static DataStream<byte[]> read(StreamExecutionEnvironment env, String path) {
        FileSource<byte[]> source = FileSource.forRecordStreamFormat(new Spool(), new Path(path)).build();
        return env.fromSource(source, WatermarkStrategy.noWatermarks(), "files")
                .uid("rept files")
                .setParallelism(1);
    }

    @Override
    public Reader<byte[]> createReader(Configuration config, FSDataInputStream stream) {
        DataInputStream input = new DataInputStream(stream);
        return new Reader<>() {
            @Override
            public byte[] read() throws IOException {
                byte[] frame;
                try {
                    frame = new byte[input.readInt()];
                } catch (EOFException end) {
                    return null;
                }
                input.readFully(frame);
                return frame;
            }

            @Override
            public void close() throws IOException {
                input.close();
            }
        };
    }

    @Override
    public TypeInformation<byte[]> getProducedType() {
        return PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO;
    }
}
