package bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.toMap;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Map;

/** What recoup's table of reasons says of a worded decline code. */
record Verdict(boolean soft, String category, String why) {
    private static final Verdict UNKNOWN = new Verdict(true, "generic", "the decline code is unknown");
    private static final Map<String, Verdict> BY_CODE =
        new BufferedReader(new InputStreamReader(Verdict.class.getResourceAsStream("/reasons.tsv"), UTF_8)).lines()
            .filter(line -> !line.isEmpty() && !line.startsWith("#"))
            .map(line -> line.split("\t"))
            .collect(toMap(row -> row[0], row -> new Verdict(row[1].equals("soft"), row[2], row[4])));

    static Verdict of(Failure f) {
        return BY_CODE.getOrDefault(f.code(), UNKNOWN);
    }
}
