package bench;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.common.errors.TopicExistsException;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.CloseOptions;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.state.Stores;
import sun.misc.Signal;

/** recoup's benchmark job on Kafka Streams: inputs, intake, inbox, decider, requests, charger, and the inbox again. */
public final class Main {
    private static final int PARTITIONS = 6;
    private static final String INBOX = "streams.inbox";
    private static final String REQUESTS = "streams.charge.requested";

    public static void main(String[] args) throws Exception {
        if (args.length != 3) {
            System.err.println("arguments: BROKERS PREFIX STATE_DIR");
            System.exit(2);
        }
        String brokers = args[0], prefix = args[1], stateDir = args[2];
        var exit = new CompletableFuture<Integer>();
        // A shutdown hook would leave the status at 143.
        Signal.handle(new Signal("TERM"), signal -> exit.complete(0));

        createTopics(brokers, prefix);
        var streams = new KafkaStreams(topology(prefix), Settings.streams(brokers, prefix + "streams", stateDir));
        var ready = new AtomicBoolean();
        streams.setStateListener((state, previous) -> {
            if (state == KafkaStreams.State.RUNNING && !ready.getAndSet(true)) {
                System.out.println("ready");
            } else if (state == KafkaStreams.State.ERROR) {
                exit.complete(1);
            }
        });
        streams.start();
        int status = exit.get();
        // Otherwise a restart waits for the old member's session to expire.
        streams.close(CloseOptions.groupMembershipOperation(CloseOptions.GroupMembershipOperation.LEAVE_GROUP));
        System.exit(status);
    }

    // Streams creates the changelogs, but its repartition topics cannot form a loop.
    private static void createTopics(String brokers, String prefix) throws Exception {
        try (var admin = Admin.create(Map.of("bootstrap.servers", brokers))) {
            for (String name : List.of(INBOX, REQUESTS)) {
                try {
                    admin.createTopics(List.of(new NewTopic(prefix + name, Optional.of(PARTITIONS), Optional.empty()))).all().get();
                } catch (ExecutionException e) {
                    if (!(e.getCause() instanceof TopicExistsException)) {
                        throw e;
                    }
                }
            }
        }
    }

    private static Topology topology(String prefix) {
        var text = Serdes.String();
        var bytes = Serdes.ByteArray();
        var message = Codecs.cbor(Message.class);
        var charge = Codecs.cbor(Charger.Request.class);
        var topology = new Topology();

        Intake.TOPICS.forEach((topic, kind) -> topology
            .addSource(topic, bytes.deserializer(), bytes.deserializer(), prefix + topic)
            .addProcessor("intake-" + topic, () -> new Intake(kind), topic));
        String[] intakes = Intake.TOPICS.keySet().stream().map(topic -> "intake-" + topic).toArray(String[]::new);
        topology.addSink("rekeyed", prefix + INBOX, text.serializer(), message.serializer(), intakes);

        topology.addSource("inbox", text.deserializer(), message.deserializer(), prefix + INBOX)
            .addProcessor("decider", Decider::new, "inbox")
            .addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(Decider.CHAINS),
                text, Codecs.cbor(Decider.Chain.class)).withCachingEnabled(), "decider")
            .addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(Decider.SUBSCRIPTIONS),
                text, Codecs.cbor(Decider.Subscription.class)).withCachingEnabled(), "decider")
            // No cache: an entry outlives the commit that writes it, so there are no writes to merge.
            .addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(DueIndex.STORE), bytes, bytes), "decider")
            .addSink(Decider.REQUESTS, prefix + REQUESTS, text.serializer(), charge.serializer(), "decider");
        for (String topic : List.of(Events.STATUS, Events.LATEST, Events.RECOVERY)) {
            topology.addSink(topic, prefix + topic, text.serializer(), bytes.serializer(), "decider");
        }

        return topology.addSource("committed-requests", text.deserializer(), charge.deserializer(), prefix + REQUESTS)
            .addProcessor("charger", Charger::new, "committed-requests")
            .addSink("results", prefix + INBOX, text.serializer(), message.serializer(), "charger");
    }
}
