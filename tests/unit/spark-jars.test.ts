/** Spark's jars are staged under the digest of what they hold. */
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { localHost } from "../../provider/host";
import { placeSparkJars } from "../../provider/spark/clusters/yarn/spark-jars";
import { openLocation } from "../../provider/storage";
import { testContext } from "../support/context";
import { output } from "../support/packing";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

test("a jar that is replaced after it was hashed is not staged under the old digest", async () => {
    const home = scratch("spark");
    const context = testContext(home);
    const folder = await openLocation(scratch("staging"), {}, context);
    const spark = { home, version: "4.0.0", siteConf: {}, variables: {} };
    const place = () =>
        placeSparkJars(spark, folder, { host: localHost, variables: {}, shared: false, context });

    writeFiles(home, { "jars/a.jar": "first" });
    const first = await place();
    writeFiles(home, { "jars/a.jar": "other" });
    await expect(first.put()).rejects.toThrow("Spark's jars changed while they were read");
    expect(existsSync(dirname(fileURLToPath(first.uri)))).toBe(false);

    const second = await place();
    await second.put();
    expect(second.uri).not.toBe(first.uri);
    expect(output("tar", "-xOf", fileURLToPath(second.uri))).toBe("other");
});
