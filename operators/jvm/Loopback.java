package rept;

import java.lang.reflect.Field;
import java.net.InetAddress;

/**
 * Makes "all interfaces" mean loopback in this JVM. The gRPC servers between Flink and its Python
 * workers, and the Prometheus reporter, bind to a bare port and have no setting for an address.
 * An address that is spelled out, 0.0.0.0 included, is used as given.
 */
public final class Loopback {
    private Loopback() {}

    /** Also runs as -javaagent. It needs --add-opens for java.net, which Flink sets. */
    public static void premain(String unused) throws ReflectiveOperationException {
        Field implementation = InetAddress.class.getDeclaredField("impl");
        implementation.setAccessible(true);
        Object addresses = implementation.get(null);
        Field wildcard = addresses.getClass().getDeclaredField("anyLocalAddress");
        wildcard.setAccessible(true);
        wildcard.set(addresses, InetAddress.getLoopbackAddress());
    }
}
