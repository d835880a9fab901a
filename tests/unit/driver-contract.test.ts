/** The in-memory cluster passes the suite that the real drivers pass, so that the model cannot drift from them. */
import type { Job } from "../../provider/spark/job/schema";
import { withWarmRuns } from "../../provider/spark/run/spare/receipts";
import { driverContract, earlyStopContract, spareContract } from "../contract/driver";
import { KNOWN_ERROR, type Rig } from "../contract/rig";
import { MemoryCluster } from "../model/cluster";
import { testContext } from "../support/context";

const rigOn = (cluster: MemoryCluster): Rig => ({
    async job(program) {
        const context = testContext(".");
        const inputs = { cluster: { kind: "yarn", deployMode: "cluster" }, args: [program] } as Job;
        function started() {
            cluster.catchUp();
            return cluster.applications.filter(
                ({ owner, startedAt }) => owner === context.owner && startedAt !== undefined,
            );
        }
        return {
            inputs,
            context,
            contents: { files: [], properties: {} },
            open: async (job = inputs) => ({
                job,
                context,
                access: {},
                driver: withWarmRuns(cluster.open(job, context)),
            }),
            starts: () => started().length,
            isRunning: () => started().some(({ ending }) => !ending),
            release() {
                for (const application of started()) application.program!.lastsMs = 0;
            },
        };
    },
});

const programOf = ([program]: string[]) =>
    program === "fails" ? { lastsMs: 0, error: KNOWN_ERROR } : { lastsMs: Infinity };

describe.each([{ sharesMarks: true }, { forgetsRetired: true }])("a cluster with %j", (traits) => {
    const rig = rigOn(new MemoryCluster(programOf, "memory", traits));
    driverContract(rig);
    earlyStopContract(rig);
    spareContract(rig);
});
