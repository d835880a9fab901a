/** The DDP example on real YARN: whatever interrupts it, it ends as a run that nothing interrupted. */
import { readFileSync } from "node:fs";
import { basename, delimiter, join } from "node:path";
import fc from "fast-check";
import { sha256 } from "../../provider/common/digest";
import { sleep } from "../../provider/common/sleep";
import { localHost, runOrThrow } from "../../provider/host";
import { CHECKPOINTS_FOLDER } from "../../provider/storage/bookkeeping";
import { sparkyard, sparkyardJson } from "../support/cli";
import { soakOnly } from "../support/soak-only";
import { trainingExample } from "../support/training-examples";
import { fashionMnistData } from "../testbed/fashion-mnist";
import { type Hadoop, javaCommand, SUPERUSER } from "../testbed/hadoop";
import { LoneHost } from "../testbed/lone-host";
import { killIfAlive } from "../testbed/processes";
import type { Project } from "../testbed/project";
import { repository, scratch, waitFor } from "../testbed/run";
import { torchEnvironment } from "../testbed/torch";

const EXAMPLE = join(repository, "examples/fashion-mnist-ddp");
const [EPOCHS, STEPS_PER_EPOCH, STEPS_PER_LOG] = [10, 300, 30];
/** These choose OpenBLAS's kernels, and so how sums are rounded. YARN does not pass them to its containers. */
const AS_IN_A_CONTAINER = { OPENBLAS_CORETYPE: undefined, OPENBLAS_L2_SIZE: undefined };

let host: LoneHost;
let hadoop: Hadoop;
let project: Project;
let unbroken: { weights: string; points: number[][] };

/** The same training by plain torchrun, which costs far less than another application. */
async function trainWithoutSpark() {
    const model = join(scratch("unbroken"), "model.pt");
    const torchrun = [join(await torchEnvironment(), "bin/torchrun"), "--standalone", "--nproc-per-node=2"];
    const script = [
        join(__dirname, "fixtures/unbroken_training.py"),
        await fashionMnistData(),
        `${EPOCHS}`,
        model,
    ];
    const printed = await runOrThrow(localHost, [...host.launcher, ...torchrun, ...script], {
        env: {
            PYTHONPATH: [EXAMPLE, join(repository, "sdk/python")].join(delimiter),
            CUDA_VISIBLE_DEVICES: "",
            ...AS_IN_A_CONTAINER,
        },
    });
    const losses = new Map(
        [...printed.matchAll(/step=(\d+) loss=([\d.]+)/g)].map(([, step, loss]) => [
            Number(step),
            Number(loss),
        ]),
    );
    expect(losses.size).toBe((EPOCHS * STEPS_PER_EPOCH) / STEPS_PER_LOG);
    return { weights: sha256(readFileSync(model)), points: [...losses] };
}

const models = () => `/tmp/${basename(project.folder)}/models/train`;

async function namesIn(path: string): Promise<string[]> {
    const answer = await host.curl(
        `${hadoop.webHdfsUrl}/webhdfs/v1${path}?op=LISTSTATUS&user.name=${SUPERUSER}`,
    );
    return JSON.parse(answer).FileStatuses.FileStatus.map(({ pathSuffix }: any) => pathSuffix);
}

async function applications(): Promise<any[]> {
    const { apps } = JSON.parse(await host.curl(`${hadoop.resourceManagerUrl}/ws/v1/cluster/apps`));
    return (apps?.app ?? []).sort((one: any, other: any) => one.startedTime - other.startedTime);
}

/** A new run, of which `outcome` tells once `up` has ended. */
async function startTraining() {
    const [runsBefore, { length: applicationsBefore }] = [
        await namesIn(models()).catch((): string[] => []),
        await applications(),
    ];
    const up = project.startUp(...(project.resource("train") ? ["--replace", "**::train"] : []));
    const markers = new Set<string>();
    let [runId, hasEnded] = ["", false];
    void up.outcome.then(() => (hasEnded = true));

    async function countCheckpoints() {
        runId = (await namesIn(models())).find(
            (name) => /^[\da-f]{16}$/.test(name) && !runsBefore.includes(name),
        )!;
        for (const name of await namesIn(`${models()}/${runId}/${CHECKPOINTS_FOLDER}`))
            if (/^\d+\.\w+\.json$/.test(name)) markers.add(name);
        return markers.size;
    }

    return {
        outcome: up.outcome,
        applications: async () => (await applications()).slice(applicationsBefore),
        /** Waits for a moment after the first checkpoint that leaves most epochs to do. Resolves to the run's id. */
        async randomMoment(salt: number) {
            const seed = fc.readConfigureGlobal().seed!;
            const moments = fc.tuple(fc.integer({ min: 1, max: 2 }), fc.nat(500));
            const [[count, delayMs]] = fc.sample(fc.noBias(moments), { seed: seed + salt, numRuns: 1 });
            console.log(`SPARKYARD_TEST_SEED=${seed}: interrupting ${delayMs} ms after checkpoint ${count}.`);
            await waitFor(
                "a checkpoint",
                async () => hasEnded || (await countCheckpoints()) >= count,
                900_000,
            );
            if (hasEnded) throw new Error(`It ended too soon:\n${up.outputSoFar()}`);
            await sleep(delayMs);
            return runId;
        },
    };
}

function killJvm(mainClass: string) {
    const jvms = host
        .processes()
        .filter(({ command }) => /^\S*java /.test(command) && command.includes(mainClass));
    killIfAlive(jvms.at(-1)!.pid);
}

/** Checks the weights and the curve of the latest run, and resolves to the history. */
async function expectSameAsUnbroken(): Promise<any[]> {
    const output = scratch("saved");
    expect(await sparkyard(project, "get", "train", "--output", output)).toMatchObject({ exitCode: 0 });
    expect(sha256(readFileSync(join(output, "model.pt")))).toBe(unbroken.weights);
    const history = await sparkyardJson(project, "history", "train");
    const points = unbroken.points.map(([step, loss]) => [step, expect.closeTo(loss, 5)]);
    expect(history.at(-1)).toMatchObject({ verdict: "succeeded", curves: [{ name: "loss", points }] });
    expect(history.at(-1).result.accuracy).toBeGreaterThan(0.86);
    return history;
}

/** A run that began again from nothing would reach the same weights. */
function expectRestored({ result }: any) {
    expect(result.restored_step).toBeGreaterThanOrEqual(STEPS_PER_EPOCH);
    expect(result.restored_step).toBeLessThan(EPOCHS * STEPS_PER_EPOCH);
}

beforeAll(async () => {
    host = await LoneHost.start();
    const files = { "data.py": readFileSync(join(EXAMPLE, "data.py")) };
    [hadoop, unbroken, project] = await Promise.all([
        host.startHadoop(),
        trainWithoutSpark(),
        trainingExample("fashion-mnist-ddp", host, files, { FASHION_MNIST_DIR: await fashionMnistData() }),
    ]);
    Object.assign(project.env, hadoop.env, AS_IN_A_CONTAINER);
    const config = ["cluster=yarn", `storage=hdfs:///tmp/${basename(project.folder)}`, `epochs=${EPOCHS}`];
    await project.succeed("config", "set-all", ...config.flatMap((pair) => ["--plaintext", pair]));
});

afterAll(() => host.stop());

test("with its driver killed at a random moment, it resumes to the weights and the curve of an unbroken run", async () => {
    const training = await startTraining();
    const runId = await training.randomMoment(0);
    killJvm("deploy.yarn.ApplicationMaster");
    expect(await training.outcome).toMatchObject({
        exitCode: 0,
        outputs: { model: expect.stringContaining(runId) },
    });

    expect(await training.applications()).toMatchObject([
        { finalStatus: "FAILED" },
        { finalStatus: "SUCCEEDED" },
    ]);
    const history = await expectSameAsUnbroken();
    expect(history).toMatchObject([{ id: runId }]);
    expectRestored(history[0]);
    expect(await namesIn(`${models()}/${runId}`)).not.toContain(CHECKPOINTS_FOLDER);
});

soakOnly(() => {
    test("a new run that nothing interrupts starts afresh, and ends as under plain torchrun", async () => {
        expect(await (await startTraining()).outcome).toMatchObject({ exitCode: 0 });
        expect((await expectSameAsUnbroken()).at(-1).result).not.toHaveProperty("restored_step");
    });

    test("it goes on from its checkpoint after an executor is killed", async () => {
        const training = await startTraining();
        await training.randomMoment(1);
        killJvm("YarnCoarseGrainedExecutorBackend");
        expect(await training.outcome).toMatchObject({ exitCode: 0 });
        expectRestored((await expectSameAsUnbroken()).at(-1));
    });

    test("after a person's kill it does not resume, and the next `up` goes on from the checkpoint", async () => {
        const training = await startTraining();
        await training.randomMoment(2);
        const [{ id }] = await training.applications();
        // Hadoop's command takes longer to start than the training has left.
        const workers = host.processes().filter(({ command }) => command.includes(" -u "));
        for (const { pid } of workers) process.kill(pid, "SIGSTOP");
        const kill = javaCommand(
            hadoop,
            "org.apache.hadoop.yarn.client.cli.ApplicationCLI",
            "application",
            "-kill",
            id,
        );
        await runOrThrow(localHost, [...host.launcher, ...kill]);
        for (const { pid } of workers) killIfAlive(pid);
        expect(await training.outcome).not.toMatchObject({ exitCode: 0 });
        expect(await training.applications()).toMatchObject([{ finalStatus: "KILLED" }]);

        await project.up();
        const history = await expectSameAsUnbroken();
        expect(history.at(-2).verdict).toBe("stopped");
        expectRestored(history.at(-1));
    });

    test("it trains on local Spark too", async () => {
        await project.succeed("config", "rm-all", "cluster", "storage");
        await project.up();
        await expectSameAsUnbroken();
    });
});
