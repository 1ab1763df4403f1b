import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import com.fasterxml.jackson.databind.ObjectWriter;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;

/**
 * Kafka Streams, exactly once, with no durable state and no joining: a bound on what it can do.
 * Arguments: servers, trades, prices, book file, then any name=value settings.
 */
public class StreamsPricer {
    public record Terms(String series, String memo, String formula, BigDecimal cash, Map<String, String> legs) {}

    public record Tick(String symbol, String price, long time) {}

    public record Price(
            String series, long seq, long as_of_ns, String status, String cause, String price, String exact,
            String contract_value, String currency, String memo, String formula, String multiplier,
            boolean provisional, List<Leg> legs) {}

    public static class Leg {
        public String symbol, quantity, price;
        public Long time_ns;
        BigDecimal shares;
        Series series;
    }

    static class Series {
        Terms terms;
        List<Leg> legs = new ArrayList<>();
        long seq;

        BigDecimal exact() {
            BigDecimal total = terms.cash();
            for (Leg leg : legs) {
                if (leg.price == null) return null;
                total = total.add(leg.shares.multiply(new BigDecimal(leg.price)));
            }
            return total;
        }

        Price record() {
            BigDecimal exact = exact();
            boolean live = exact != null;
            return new Price(
                    terms.series(), ++seq, System.currentTimeMillis() * 1_000_000, live ? "live" : "unpriced", "trade",
                    live ? exact.setScale(2, RoundingMode.HALF_UP).toPlainString() : null,
                    live ? money(exact) : null,
                    live ? money(exact.movePointRight(2)) : null,
                    "USD", terms.memo(), terms.formula(), "100", false, legs);
        }
    }

    static final ObjectMapper JSON = new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);
    static final ObjectReader TICKS = JSON.readerFor(Tick.class);
    static final ObjectWriter PRICES = JSON.writerFor(Price.class);
    static final Map<String, List<Leg>> LEGS_BY_SYMBOL = new HashMap<>();

    static String money(BigDecimal value) {
        BigDecimal trimmed = value.stripTrailingZeros();
        return (trimmed.scale() < 2 ? trimmed.setScale(2) : trimmed).toPlainString();
    }

    static List<KeyValue<String, byte[]>> price(byte[] key, byte[] value) {
        try {
            Tick tick = TICKS.readValue(value);
            List<KeyValue<String, byte[]>> records = new ArrayList<>();
            for (Leg leg : LEGS_BY_SYMBOL.getOrDefault(tick.symbol(), List.of())) {
                if (leg.time_ns != null && tick.time() < leg.time_ns) continue;
                leg.price = tick.price();
                leg.time_ns = tick.time();
                records.add(KeyValue.pair(leg.series.terms.series(), PRICES.writeValueAsBytes(leg.series.record())));
            }
            return records;
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    static void readBook(File file) throws IOException {
        for (Terms terms : JSON.readValue(file, Terms[].class)) {
            Series series = new Series();
            series.terms = terms;
            terms.legs().forEach((symbol, quantity) -> {
                Leg leg = new Leg();
                leg.symbol = symbol;
                leg.quantity = quantity;
                leg.shares = new BigDecimal(quantity);
                leg.series = series;
                series.legs.add(leg);
                LEGS_BY_SYMBOL.computeIfAbsent(symbol, unused -> new ArrayList<>()).add(leg);
            });
        }
    }

    static Properties settings(String[] args) {
        Properties settings = new Properties();
        settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, args[0]);
        settings.put(StreamsConfig.APPLICATION_ID_CONFIG, args[2]);
        settings.put(StreamsConfig.PROCESSING_GUARANTEE_CONFIG, StreamsConfig.EXACTLY_ONCE_V2);
        settings.put(StreamsConfig.STATE_DIR_CONFIG, "state");
        for (String setting : List.of(args).subList(4, args.length)) {
            settings.put(setting.split("=")[0], setting.split("=")[1]);
        }
        return settings;
    }

    public static void main(String[] args) throws IOException {
        readBook(new File(args[3]));
        StreamsBuilder builder = new StreamsBuilder();
        builder.stream(args[1], Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()))
                .flatMap(StreamsPricer::price)
                .to(args[2], Produced.with(Serdes.String(), Serdes.ByteArray()));
        new KafkaStreams(builder.build(), settings(args)).start();
    }
}
