package bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.apache.kafka.streams.state.KeyValueStore;

/** The waiting chains, in order of due time. A key is the time and then the chain's key. */
final class DueIndex {
    static final String STORE = "due";
    private static final byte[] EMPTY = {};

    private final KeyValueStore<byte[], byte[]> store;
    // Nothing is due before this. A scan starts here, so it does not walk the tombstones of earlier scans.
    private long earliest;

    DueIndex(KeyValueStore<byte[], byte[]> store) {
        this.store = store;
    }

    void add(long due, String chain) {
        store.put(key(due, chain), EMPTY);
        earliest = Math.min(earliest, due);
    }

    /** Removes and returns the chains that are due. */
    List<String> take(long now) {
        var chains = new ArrayList<String>();
        if (now < earliest) {
            return chains;
        }
        try (var entries = store.range(key(earliest, ""), null)) {
            earliest = Long.MAX_VALUE;
            while (entries.hasNext()) {
                byte[] key = entries.next().key;
                long due = ByteBuffer.wrap(key).getLong();
                if (due > now || chains.size() == Settings.SCAN_LIMIT) {
                    earliest = due;
                    break;
                }
                store.put(key, null); // delete would read the old value first
                chains.add(new String(key, Long.BYTES, key.length - Long.BYTES, UTF_8));
            }
        }
        return chains;
    }

    private static byte[] key(long due, String chain) {
        byte[] name = chain.getBytes(UTF_8);
        return ByteBuffer.allocate(Long.BYTES + name.length).putLong(due).put(name).array();
    }
}
