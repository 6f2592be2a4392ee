package bench;

import java.time.Duration;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.streams.state.RocksDBConfigSetter;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.Cache;
import org.rocksdb.Filter;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.WriteBufferManager;

/** The tuning. -Dstreams.NAME=VALUE sets any Kafka Streams setting; the other properties are named where they are read. */
public final class Settings {
    private static final int MB = 1 << 20;

    // A tenth of the delay. A scan costs nothing while nothing is due.
    static final Duration SCAN_INTERVAL = Duration.ofMillis(Long.getLong("scan.interval.ms", 100));
    // One scan must not hold a transaction open until it times out.
    static final int SCAN_LIMIT = Integer.getInteger("scan.limit", 10_000);

    static Properties streams(String brokers, String applicationId, String stateDir) {
        var p = new Properties();
        p.put("bootstrap.servers", brokers);
        p.put("application.id", applicationId);
        p.put("state.dir", stateDir);
        p.put("processing.guarantee", "exactly_once_v2");
        p.put("rocksdb.config.setter", Rocks.class);

        // One for each core.
        p.put("num.stream.threads", 2);
        // Longer than the default 100 ms, to spread a commit's cost; not much longer, as a recovery waits for four or five.
        p.put("commit.interval.ms", 250);
        // Holds all that changes between commits, so a key is written once for each.
        p.put("statestore.cache.max.bytes", 32 * MB);
        // A stop wins in either order, so no input topic need wait for another.
        p.put("max.task.idle.ms", -1);
        // An idle thread commits and punctuates only between polls.
        p.put("poll.ms", 25);
        // Large polls spread the loop's cost, and a buffer above the poll size avoids pausing partitions.
        p.put("consumer.max.poll.records", 5_000);
        p.put("buffered.records.per.partition", 10_000);
        // A fetch of only idle partitions holds up the busy ones for this long; the default is 500 ms.
        p.put("consumer.fetch.max.wait.ms", 50);
        // Few, large requests. A commit flushes, so lingering delays no reader.
        p.put("producer.batch.size", 128 * 1024);
        p.put("producer.linger.ms", 100);
        // The cheapest codec for the CPU.
        p.put("producer.compression.type", "lz4");
        // Let the kernel size the socket buffers: the defaults are smaller than a request.
        p.put("send.buffer.bytes", -1);
        p.put("receive.buffer.bytes", -1);

        for (String name : System.getProperties().stringPropertyNames()) {
            if (name.startsWith("streams.")) {
                p.put(name.substring("streams.".length()), System.getProperty(name));
            }
        }
        return p;
    }

    public static final class Rocks implements RocksDBConfigSetter {
        // One budget for all 18 stores, half of it for memtables. By default each store may take about 100 MB.
        private static final long MEMORY = Long.getLong("rocksdb.memory.mb", 128) * MB;
        private static final Cache CACHE = new LRUCache(MEMORY, -1, false, 0.1);
        private static final WriteBufferManager MEMTABLES = new WriteBufferManager(MEMORY / 2, CACHE);
        // Every new failure looks up two keys that are not there.
        private static final Filter BLOOM = new BloomFilter(Integer.getInteger("rocksdb.bloom.bits", 10));

        @Override
        public void setConfig(String store, Options options, Map<String, Object> configs) {
            var table = (BlockBasedTableConfig) options.tableFormatConfig();
            table.setBlockCache(CACHE);
            table.setFilterPolicy(BLOOM);
            // Indexes and filters count against the budget, but data does not evict them.
            table.setCacheIndexAndFilterBlocks(true);
            table.setCacheIndexAndFilterBlocksWithHighPriority(true);
            table.setPinL0FilterAndIndexBlocksInCache(true);
            options.setTableFormatConfig(table);
            options.setWriteBufferManager(MEMTABLES);
            // Small enough that the stores share the budget.
            options.setWriteBufferSize(Long.getLong("rocksdb.memtable.mb", 8) * MB);
            // A filter spares those absent keys the search of the memtable too.
            options.setMemtablePrefixBloomSizeRatio(0.02);
            options.setMemtableWholeKeyFiltering(true);
        }

        @Override
        public void close(String store, Options options) {
            // The cache and the filter are shared, and live as long as the process.
        }
    }
}
