/** Checkpoints and `save` through a real driver's JVM. The launches share one JVM, which outlives their kills. */
import { beforeAll, describe, expect, test } from "@jest/globals";
import { join } from "node:path";
import { s3aJar } from "../../provider/spark/clusters/kubernetes/s3a-jar";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import {
    expectWholeCheckpoints,
    expectWholeSaves,
    FILES,
    FOLDERS,
    killsDuringASave,
    play,
    type Player,
} from "../support/launches";
import { withVariables } from "../support/packing";
import { soakOnly, soakOnlyUnless } from "../support/soak-only";
import { administer, sharedHadoop } from "../testbed/hadoop";
import { createBucket, sharedS3 } from "../testbed/s3";
import { quickSpark, sparkHome, warmCache } from "../testbed/spark";

async function sparkSubmit(env: Record<string, string>, ...options: string[]): Promise<Player> {
    const home = await sparkHome();
    return {
        command: [join(home, "bin/spark-submit"), "--master", "local[1]", ...options],
        env: { SPARK_HOME: home, SPARK_LOCAL_IP: "127.0.0.1", ...(await quickSpark()), ...env },
    };
}

const onHdfs = async (path = `/tmp/${uniqueName()}`) =>
    sparkSubmit({ ...(await sharedHadoop()).env, ROOT: `hdfs://${path}` });

async function onS3() {
    const server = await sharedS3();
    const { endpoint, region, credentials } = server.access;
    const jar = await withVariables({ SPARKYARD_CACHE_DIR: warmCache() }, () =>
        s3aJar({ hadoopVersion: "3.5.0", sparkHome }, testContext(".")).fetch(),
    );
    const settings = {
        endpoint,
        "endpoint.region": region,
        "path.style.access": "true",
        "access.key": credentials.accessKeyId,
        "secret.key": credentials.secretAccessKey,
    };
    const conf = Object.entries(settings).flatMap(([key, value]) => [
        "--conf",
        `spark.hadoop.fs.s3a.${key}=${value}`,
    ]);
    const ROOT = `s3a://${await createBucket(server)}/runs`;
    return sparkSubmit({ ROOT }, "--driver-class-path", jar, ...conf);
}

const LIFE = `
import hashlib, pyspark
LARGE = "".join(hashlib.md5(str(at).encode()).hexdigest() for at in range(160000))
def first(job):
    assert not job.restore("state")
    for text in "123":
        keep(job, "state", {"large": LARGE, "text": text})
    job.save(put("a:b", "old"), "best.pt"), job.save(put("a:b", "best"), "best.pt"), job.save(put("logs", {"a": "1"}))
    job.report(best=1), die()
def damage(job):
    folder = f"{ROOT}/a/.sparkyard-checkpoints"
    newest = max(name for name in names_in(job, "a/.sparkyard-checkpoints") if name[0] == "0")
    data = folder + "/" + job._read_document(f"{folder}/{newest}")["data"]
    store = job._store_at(ROOT)
    with store.reading(data) as (_, size):
        store.remove(data)
    with store.writing(data) as file:
        file.write(bytes(size))
def retry(job):
    before = fetch(job, "state")
    context = pyspark.SparkContext()
    keep(job, "state", "during")
    during = fetch(job, "state")
    context.stop()
    keep(job, "state", "after")
    markers = sum(name[0] == "0" and name.endswith(".json") for name in names_in(job, "a/.sparkyard-checkpoints"))
    return [before["large"] == LARGE, before["text"], during, fetch(job, "state"), markers, stored(job, "b")]
def to_disk(job):
    fetch(job, "state")
    return got(HOME / "on-disk")
assert launch(first).is_killed
answer(damage)
retried = launch(retry, "b", checkpoints="a")
assert not retried.error
show([*retried.answer, retried.journal["result"], answer(to_disk, artifacts=f"file://{HOME}/on-disk")])`;

describe.each([
    ["HDFS", () => onHdfs()],
    ["S3", onS3],
])("on %s", (store, player) => {
    soakOnlyUnless(store === "HDFS", () =>
        test("a retry goes on before Spark starts, past a damaged checkpoint, and after Spark stops", async () => {
            const saved = { "best.pt": "best", logs: { a: "1" } };
            const expected = [true, "2", "during", "after", 2, saved, { best: 1 }, saved];
            expect(await play(LIFE, await player())).toEqual(expected);
        }, 300_000),
    );

    soakOnly(() =>
        test("a kill at any step leaves a whole checkpoint, and a whole saved file or folder", async () => {
            const cases = ["kills_during_a_checkpoint()", ...[FILES, FOLDERS].map(killsDuringASave)];
            const [checkpoints, files, folders] = await play(
                `import pyspark\nshow([${cases}])`,
                await player(),
            );
            expectWholeCheckpoints(checkpoints);
            expectWholeSaves(files, FILES, true);
            expectWholeSaves(folders, FOLDERS, false);
        }, 900_000),
    );
});

soakOnly(() =>
    describe("under HDFS's permissions", () => {
        const root = `/tmp/${uniqueName()}`;
        beforeAll(async () => {
            const hadoop = await sharedHadoop();
            await administer(hadoop, root, "op=MKDIRS&permission=777");
            await administer(hadoop, `${root}/shared`, "op=MKDIRS&permission=1777");
            await administer(hadoop, `${root}/closed/.sparkyard-checkpoints`, "op=MKDIRS&permission=700");
        });

        test("the files are private, the run's owner can remove them, and a refusal is an error", async () => {
            const script = `
def modes(job):
    keep(job, "state", "1")
    _, store, folder = job._hadoop(job._run.checkpoints.folder)
    return sorted({each.getPermission().toString() for each in [store.getFileStatus(folder), *store.listStatus(folder)]})
show([answer(modes, "own"), answer(modes, "shared"), launch(lambda job: job.restore("state"), "closed").error])`;
            expect(await play(script, await onHdfs(root))).toEqual([
                ["rw-------", "rwx------"],
                ["rw-------", "rwxrwxrwx"],
                expect.stringMatching(/^OSError: sparkyard_job: .*Permission denied/),
            ]);
        }, 300_000);
    }),
);
