import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.FixedKeyProcessor;
import org.apache.kafka.streams.processor.api.FixedKeyProcessorContext;
import org.apache.kafka.streams.processor.api.FixedKeyRecord;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The job as a user of Kafka Streams would have to write it. Trades are re-keyed by series, since a series' legs may
 * come on any partition, and the last prices and seq are in a store with a changelog, so that they outlast a restart.
 * It takes the arguments of StreamsPricer, and writes the same record.
 */
public class StatefulStreamsPricer {
    static final String STORE = "series";

    record Series(StreamsPricer.Terms terms, String[] symbols, BigDecimal[] shares) {}

    record Holder(String series, int leg) {}

    static final Map<String, Series> SERIES = new HashMap<>();
    static final Map<String, List<Holder>> HOLDERS = new HashMap<>();

    /** Each trade goes to its series in binary, so that its JSON is parsed once: the leg, the time, the price. */
    static List<KeyValue<String, byte[]>> bySeries(byte[] key, byte[] value) {
        StreamsPricer.Tick tick;
        try {
            tick = StreamsPricer.TICKS.readValue(value);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        List<Holder> holders = HOLDERS.get(tick.symbol());
        if (holders == null) return List.of();
        byte[] price = tick.price().getBytes(StandardCharsets.US_ASCII);
        List<KeyValue<String, byte[]>> trades = new ArrayList<>(holders.size());
        for (Holder holder : holders) {
            ByteBuffer trade = ByteBuffer.allocate(1 + Long.BYTES + price.length);
            trade.put((byte) holder.leg()).putLong(tick.time()).put(price);
            trades.add(KeyValue.pair(holder.series(), trade.array()));
        }
        return trades;
    }

    /** What the store keeps of a series: seq, then each leg's time and price. A leg with no trade has no price. */
    static class Last {
        long seq;
        final long[] times;
        final String[] prices;

        Last(int legs, byte[] stored) {
            times = new long[legs];
            prices = new String[legs];
            if (stored == null) return;
            ByteBuffer buffer = ByteBuffer.wrap(stored);
            seq = buffer.getLong();
            for (int leg = 0; leg < legs; leg++) {
                times[leg] = buffer.getLong();
                int length = buffer.get();
                if (length > 0) prices[leg] = text(buffer, length);
            }
        }

        byte[] stored() {
            int size = Long.BYTES;
            for (String price : prices) size += Long.BYTES + 1 + (price == null ? 0 : price.length());
            ByteBuffer buffer = ByteBuffer.allocate(size).putLong(seq);
            for (int leg = 0; leg < prices.length; leg++) {
                String price = prices[leg] == null ? "" : prices[leg];
                buffer.putLong(times[leg]).put((byte) price.length()).put(price.getBytes(StandardCharsets.US_ASCII));
            }
            return buffer.array();
        }
    }

    static String text(ByteBuffer buffer, int length) {
        String text = new String(buffer.array(), buffer.position(), length, StandardCharsets.US_ASCII);
        buffer.position(buffer.position() + length);
        return text;
    }

    static class Pricer implements FixedKeyProcessor<String, byte[], byte[]> {
        FixedKeyProcessorContext<String, byte[]> context;
        KeyValueStore<String, byte[]> store;

        @Override
        public void init(FixedKeyProcessorContext<String, byte[]> context) {
            this.context = context;
            store = context.getStateStore(STORE);
        }

        @Override
        public void process(FixedKeyRecord<String, byte[]> record) {
            Series series = SERIES.get(record.key());
            Last last = new Last(series.symbols().length, store.get(record.key()));
            ByteBuffer trade = ByteBuffer.wrap(record.value());
            int leg = trade.get();
            long time = trade.getLong();
            if (time < last.times[leg]) return;
            last.times[leg] = time;
            last.prices[leg] = text(trade, trade.remaining());
            last.seq++;
            store.put(record.key(), last.stored());
            try {
                context.forward(record.withValue(StreamsPricer.PRICES.writeValueAsBytes(price(series, last))));
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        }
    }

    static StreamsPricer.Price price(Series series, Last last) {
        StreamsPricer.Terms terms = series.terms();
        BigDecimal exact = terms.cash();
        boolean live = true;
        List<StreamsPricer.Leg> legs = new ArrayList<>(last.prices.length);
        for (int index = 0; index < last.prices.length; index++) {
            StreamsPricer.Leg leg = new StreamsPricer.Leg();
            leg.symbol = series.symbols()[index];
            leg.quantity = terms.legs().get(leg.symbol);
            leg.price = last.prices[index];
            legs.add(leg);
            if (leg.price == null) {
                live = false;
            } else {
                leg.time_ns = last.times[index];
                exact = exact.add(series.shares()[index].multiply(new BigDecimal(leg.price)));
            }
        }
        return new StreamsPricer.Price(
                terms.series(), last.seq, System.currentTimeMillis() * 1_000_000, live ? "live" : "unpriced", "trade",
                live ? exact.setScale(2, RoundingMode.HALF_UP).toPlainString() : null,
                live ? StreamsPricer.money(exact) : null,
                live ? StreamsPricer.money(exact.movePointRight(2)) : null,
                "USD", terms.memo(), terms.formula(), "100", false, legs);
    }

    static void readBook(File file) throws IOException {
        for (StreamsPricer.Terms terms : StreamsPricer.JSON.readValue(file, StreamsPricer.Terms[].class)) {
            String[] symbols = terms.legs().keySet().toArray(String[]::new);
            BigDecimal[] shares = terms.legs().values().stream().map(BigDecimal::new).toArray(BigDecimal[]::new);
            SERIES.put(terms.series(), new Series(terms, symbols, shares));
            for (int leg = 0; leg < symbols.length; leg++) {
                HOLDERS.computeIfAbsent(symbols[leg], unused -> new ArrayList<>()).add(new Holder(terms.series(), leg));
            }
        }
    }

    public static void main(String[] args) throws IOException {
        readBook(new File(args[3]));
        Properties settings = StreamsPricer.settings(args);
        // So that a restart does not wait out the killed member's session.
        settings.put(StreamsConfig.mainConsumerPrefix(ConsumerConfig.GROUP_INSTANCE_ID_CONFIG), "only");
        StreamsBuilder builder = new StreamsBuilder();
        // In memory, which is faster than RocksDB, and cached, so that the changelog gets a series once a commit.
        builder.addStateStore(
                Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore(STORE), Serdes.String(), Serdes.ByteArray())
                        .withCachingEnabled());
        builder.stream(args[1], Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()))
                .flatMap(StatefulStreamsPricer::bySeries)
                .repartition(Repartitioned.with(Serdes.String(), Serdes.ByteArray()))
                .processValues(Pricer::new, STORE)
                .to(args[2], Produced.with(Serdes.String(), Serdes.ByteArray()));
        new KafkaStreams(builder.build(), settings).start();
    }
}
