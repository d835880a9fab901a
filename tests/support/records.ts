/** Records as `up` writes them, without the engine, and the tests of them that all stores share. */
import * as fs from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { strToU8, unzipSync, zipSync } from "fflate";
import type { InputPath } from "../../provider/common/context";
import { sha256 } from "../../provider/common/digest";
import { inspect } from "../../provider/resources/spark-job/state";
import type { Job } from "../../provider/spark/job/schema";
import { jobSecretValues } from "../../provider/spark/job/secrets";
import { writeInputs } from "../../provider/spark/run/folder/inputs";
import { takeInventory } from "../../provider/spark/run/folder/inventory";
import { type Outcome, writeOutcome } from "../../provider/spark/run/folder/outcome";
import { RECORD_FOLDER } from "../../provider/spark/run/folder/place";
import { newRun } from "../../provider/spark/run/record";
import { inside, type Location } from "../../provider/storage";
import { listData } from "../../provider/storage/external";
import { type Files, writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { sparkyard, sparkyardJson } from "./cli";
import { testContext } from "./context";
import { Dataset } from "./datasets";
import { newArtifactsDir } from "./run-stores";

export interface Past {
    job: object;
    files?: Files;
    projectDir?: string;
    marked?: InputPath[];
    artifacts?: Files;
    outcome?: Partial<Outcome>;
    /** Between the reading of the files and the writing of the record. */
    meanwhile?(): void;
}

export async function recordRun(root: Location, past: Past): Promise<Location> {
    const { files = {}, projectDir = scratch("project"), marked = [], artifacts = {} } = past;
    writeFiles(projectDir, files);
    const job = { cluster: { kind: "local" }, ...past.job } as Job;
    const context = testContext(projectDir, { name: "train", secrets: marked });
    const { contents, fingerprint } = await inspect(job, context);
    past.meanwhile?.();
    const run = newRun(fingerprint);
    const folder = inside(root, `train/${run.id}`);
    await writeInputs(folder, run, { job, contents, secrets: jobSecretValues(job, marked) }, context);
    for (const [name, content] of Object.entries(artifacts))
        await root.store.write(inside(folder, name).path, content);
    const names = Object.keys(artifacts);
    const inventory = await takeInventory(folder, names, { withContent: false });
    const { id, startedAt } = run;
    await writeOutcome(folder, {
        id,
        startedAt,
        verdict: "succeeded",
        artifacts: names,
        inventory,
        ...past.outcome,
    });
    return folder;
}

export function environmentWith(conda: string[], pip: string[], variables?: Record<string, string>) {
    const packages = conda.map((name) => ({ url: `file:///channel/noarch/${name}.conda` }));
    const lock = { version: 1, platform: "linux-64", python: "3.12", conda: packages, pip };
    const origin = { kind: "lock", lock, builder: "rattler", exclude: [] };
    return {
        version: 1,
        digest: "e".repeat(64),
        platform: "linux-64",
        pythonVersion: "3.12",
        activation: { variables },
        origin,
    };
}

/** Every byte of a record, and of the archives in it. */
export async function textOfRecord(folder: Location): Promise<string> {
    const { store, path } = inside(folder, RECORD_FOLDER);
    const opened = (bytes: Buffer): string[] => [
        bytes.toString("latin1"),
        ...(bytes.toString("latin1", 0, 2) === "PK"
            ? Object.values(unzipSync(bytes)).flatMap((each) => opened(Buffer.from(each)))
            : []),
    ];
    const files = await Promise.all(
        (await store.list(path)).map(({ name }) => store.read(`${path}/${name}`)),
    );
    return files.flatMap((bytes) => opened(bytes!)).join("\n");
}

export const filesUnder = (folder: string): string[] =>
    fs
        .readdirSync(folder, { recursive: true, encoding: "utf8" })
        .filter((name) => fs.statSync(join(folder, name)).isFile())
        .sort();

/** A machine with no project, no Spark and no Pulumi home of its own. */
export const terminal = (env: Record<string, string> = {}) => ({
    folder: scratch("terminal"),
    env: { ...env, PULUMI_HOME: scratch("home"), SPARKYARD_CACHE_DIR: scratch("cache") },
});

/** Each secret has "HUSH" in it, or is the short "q7~". */
const WITH_SECRETS: Past = {
    job: {
        cluster: { kind: "standalone", masters: ["127.0.0.1:1"], secret: "HUSH-cluster" },
        app: "train.py",
        args: [
            "q7~",
            "HUSH-marked",
            "--api-key",
            "HUSH-next",
            "--db-password=HUSH-joined",
            "jdbc:postgresql://db/x?password=HUSH-jdbc",
            "open",
        ],
        conf: {
            "spark.hadoop.fs.s3a.secret.key": "HUSH-conf",
            "spark.driver.extraJavaOptions": "-Xss4m -Dtrust.password=HUSH-java",
            "spark.my.url": "copy of HUSH-marked",
        },
        env: { DB_TOKEN: "q7~", REPO: "https://HUSH-user@127.0.0.1/repo", MODE: "fast" },
        jars: ["https://ann:HUSH-url@127.0.0.1/a.jar", "https://127.0.0.1/b.jar?X-Amz-Signature=HUSH-signed"],
        files: ["ann.keytab", "packed.zip", "packed.gz", "plain.zip", "id"],
        code: ["conf"],
        propertiesFiles: ["conf/spark.conf"],
        storage: {
            password: "HUSH-knox",
            s3: { credentials: { accessKeyId: "HUSH-id", secretAccessKey: "HUSH-key" } },
        },
        triggers: [{ pin: 918273645546372 }, { name: "MY_PASSWORD", value: "HUSH-pair" }],
        data: [{ kind: "ExternalDataset", uri: "file:///data/HUSH-marked", digest: "d" }],
        environment: environmentWith([], [], { COPY: "HUSH-marked" }),
    },
    marked: [
        ["args", "0"],
        ["args", "1"],
        ["triggers", "0", "pin"],
    ],
    files: {
        "train.py": `key = "HUSH-marked"\nencoded = "${btoa("HUSH-marked")}"\nprint("as it ran")\n`,
        "conf/spark.conf": "spark.a.password HUSH\\u002dfile\nspark.b.secret=q7~\nspark.open=1\n",
        "ann.keytab": "HUSH-keytab",
        id: "-----BEGIN OPENSSH PRIVATE KEY-----\nAAAAAAAAAAHUSH\n",
        "packed.zip": zipSync({ inner: strToU8("HUSH-conf ".repeat(20)) }),
        "packed.gz": gzipSync("HUSH-conf ".repeat(20)),
        "plain.zip": zipSync({ inner: strToU8("harmless ".repeat(20)) }),
    },
};

export function recordContract(store: string) {
    test(`on ${store}, a record is private, and has no secret of any kind`, async () => {
        const { root } = await newArtifactsDir(store);
        const projectDir = scratch("project");
        const folder = await recordRun(root, { ...WITH_SECRETS, projectDir });
        const text = await textOfRecord(folder);
        const digests = ["train.py", "conf/spark.conf", "ann.keytab", "packed.zip", "packed.gz"].map((name) =>
            sha256(fs.readFileSync(join(projectDir, name))),
        );
        for (const secret of ["HUSH", "q7~", "918273645546372", btoa("HUSH-marked"), ...digests])
            expect(text).not.toContain(secret);
        for (const open of ["as it ran", "harmless", "spark.open=1", '"MODE":"fast"', "-Xss4m", '"open"]'])
            expect(text).toContain(open);
        if (store === "S3") return;
        const { path } = inside(folder, RECORD_FOLDER);
        expect((await root.store.stat(path))?.mode).toBe(0o700);
        expect((await root.store.list(path)).map(({ mode }) => mode)).toEqual([0o600, 0o600, 0o600]);
    });

    test(`on ${store}, a run's URI is enough for get, and for checkout, which says what became of its data`, async () => {
        const { root, access, env } = await newArtifactsDir(store);
        const data: object[] = [];
        const spoil: (() => Promise<unknown>)[] = [];
        for (const fate of ["unchanged", "changed", "gone"]) {
            const events = inside(root, `events-${fate}`);
            await root.store.write(`${events.path}/day-1`, "1");
            const { digest } = await listData(events.uri, { access }, testContext("/"));
            const published = inside(root, `published-${fate}`);
            const dataset = new Dataset({ destination: published.uri, ...access }, { "day-1": "1" });
            await dataset.up();
            const features = await recordRun(root, { job: {}, artifacts: { "day-1": "1" } });
            data.push(
                { kind: "ExternalDataset", uri: events.uri, digest },
                { kind: "HdfsDataset", uri: published.uri, digest: dataset.state!.digest },
                { kind: "SparkJob", uri: features.uri },
            );
            for (const { path } of [events, published, features]) {
                if (fate === "changed") spoil.push(() => root.store.write(`${path}/day-1`, "other"));
                if (fate === "gone") spoil.push(() => root.store.remove(path));
            }
        }
        const artifacts = { "model/weights": "w", "notes.txt": "n" };
        const run = await recordRun(root, {
            job: { app: "train.py", data },
            files: { "train.py": "1" },
            artifacts,
        });
        for (const step of spoil) await step();

        const place = terminal(env);
        const made = await sparkyardJson(place, "checkout", `${run.uri}/model/weights`, "again");
        expect(made.data.map(({ state }: { state: string }) => state)).toEqual(
            ["unchanged", "changed", "gone"].flatMap((state) => [state, state, state]),
        );
        expect(fs.readFileSync(join(place.folder, "again/train.py"), "utf8")).toBe("1");

        await Promise.all([
            sparkyard(place, "get", run.uri, "-o", "all"),
            sparkyard(place, "get", `${run.uri}/model`, "-o", "one"),
        ]);
        expect(filesUnder(join(place.folder, "all"))).toEqual(["model/weights", "notes.txt"]);
        expect(filesUnder(join(place.folder, "one"))).toEqual(["model/weights"]);
    });
}
