import { readFileSync } from "node:fs";
import { join } from "node:path";
import { accessOfJob } from "../../provider/spark/clusters";
import { openLocation } from "../../provider/storage";
import { EVERY_WORKER, expectEveryWorker, RESULT_OF_WORKERS } from "../support/every-worker";
import { Gate, gatedScript, JobUnderTest, START_SPARK } from "../support/jobs";
import { soakOnly } from "../support/soak-only";
import { stopHadoop } from "../testbed/hadoop";
import { waitFor } from "../testbed/run";
import { type SecureHadoop, startSecureHadoop } from "../testbed/secure-hadoop";
import { sparkHome } from "../testbed/spark";
import { SMALL } from "../testbed/yarn";

let hadoop: SecureHadoop;

beforeAll(async () => {
    // Under Kerberos, a node cannot read logs without Hadoop's native library, which no registry has.
    hadoop = await startSecureHadoop({ yarn: true, settings: { "yarn.log-aggregation-enable": false } });
    Object.assign(process.env, hadoop.env, { SPARK_HOME: await sparkHome() });
});
afterAll(() => hadoop && stopHadoop(hadoop));

function secureJob(gate: Gate, credentials: object, inputs = {}) {
    const cluster = { kind: "yarn", deployMode: "cluster", caFile: hadoop.caFile, ...credentials };
    return new JobUnderTest(
        { ...SMALL, cluster, app: "job.py", args: [gate.folder], ...inputs },
        { "job.py": gatedScript(START_SPARK) },
    );
}

soakOnly(() => {
    test("with a ticket, a job is followed through a ResourceManager failover, and stopped on the other one", async () => {
        const gate = new Gate();
        const job = secureJob(gate, {}, { wait: false });
        const { applicationId } = await job.up();
        await gate.reached();

        await hadoop.failOverResourceManager("rm1", "rm2");

        await waitFor("the job on rm2", async () =>
            (await job.refresh()).trackingUrl.startsWith(hadoop.resourceManagerUrls[1]),
        );
        expect(job.outputs).toMatchObject({ applicationId, state: expect.stringMatching(/running|waiting/) });
        const state = job.state;
        await job.destroy();
        job.state = state;
        expect((await job.refresh()).state).toBe("failed");
        expect(job.context.messages.at(-1)).toContain("YARN says KILLED");
        expect(gate.starts).toHaveLength(1);
    });
});

test("with a keytab and no ticket, a job runs, and its driver and its tasks log, report, save and checkpoint", async () => {
    process.env.KRB5CCNAME = "FILE:/no/ticket";
    const gate = new Gate();
    const job = secureJob(gate, { principal: "alice", keytab: hadoop.keytab });
    const script = readFileSync(join(__dirname, "fixtures/anywhere.py"), "utf8");
    job.write({ "job.py": EVERY_WORKER + script.replace("sc.stop()", "on_executors(sc)\nsc.stop()") });
    Object.assign(job.context, { isOnTerminal: true });

    const up = job.up();
    const isShown = () =>
        job.context.messages.some((row) => row.startsWith("running  step 3  loss=0.33333  http"));
    await Promise.race([up, waitFor("the values on the row", isShown)]).finally(() => gate.open());

    const { result, artifacts } = await up;
    expect(result).toEqual({ total: 14, ...RESULT_OF_WORKERS });
    expectEveryWorker(job);
    const { store, path } = await openLocation(
        artifacts["model.bin"],
        accessOfJob(job.state!.job),
        job.context,
    );
    await job.destroy();
    expect(await store.stat(path)).toMatchObject({ size: 256, owner: "alice" });
});
