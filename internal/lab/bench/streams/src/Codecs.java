package bench;

import com.fasterxml.jackson.annotation.JsonFormat;
import com.fasterxml.jackson.dataformat.cbor.databind.CBORMapper;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import org.apache.avro.SchemaNormalization;
import org.apache.avro.io.BinaryEncoder;
import org.apache.avro.io.EncoderFactory;
import org.apache.avro.specific.SpecificDatumWriter;
import org.apache.avro.specific.SpecificRecordBase;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;

final class Codecs {
    private static final CBORMapper CBOR = new CBORMapper();

    static {
        // Fields go by position, as in Avro: no names to write, store or match.
        for (var type : List.of(Message.class, Failure.class, Failure.Decline.class, Failure.Method.class,
            Charger.Request.class, Decider.Chain.class, Decider.Subscription.class)) {
            CBOR.configOverride(type).setFormat(JsonFormat.Value.forShape(JsonFormat.Shape.ARRAY));
        }
    }

    /** The format of the internal topics and the stores. */
    static <T> Serde<T> cbor(Class<T> type) {
        var writer = CBOR.writerFor(type);
        var reader = CBOR.readerFor(type);
        return Serdes.serdeFrom((topic, value) -> {
            try {
                return value == null ? null : writer.writeValueAsBytes(value);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }, (topic, bytes) -> {
            try {
                return bytes == null ? null : reader.readValue(bytes);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
    }

    /** Avro single-object encoding. It reuses its writer and buffers, so it belongs to one task. */
    static final class Avro<T extends SpecificRecordBase> {
        private final ByteArrayOutputStream out = new ByteArrayOutputStream();
        private final BinaryEncoder encoder = EncoderFactory.get().binaryEncoder(out, null);
        private final SpecificDatumWriter<T> writer;
        private final byte[] header = {(byte) 0xC3, 1, 0, 0, 0, 0, 0, 0, 0, 0};

        Avro(T sample) {
            writer = new SpecificDatumWriter<>(sample.getSchema(), sample.getSpecificData());
            long fingerprint = SchemaNormalization.parsingFingerprint64(sample.getSchema());
            for (int i = 0; i < Long.BYTES; i++) {
                header[2 + i] = (byte) (fingerprint >>> 8 * i);
            }
        }

        byte[] encode(T event) {
            try {
                out.reset();
                out.write(header);
                writer.write(event, encoder);
                encoder.flush();
                return out.toByteArray();
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
    }
}
