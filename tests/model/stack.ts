/** What Pulumi's engine and the adapter do with one SparkJob. */
import type { Runner } from "./runner";
import { PartialFailure } from "../../provider/common/errors";
import { newIdLike } from "../../provider/common/ids";
import { sparkJob } from "../../provider/resources/spark-job";
import type { StoredJob } from "../../provider/resources/spark-job/state";
import type { Job } from "../../provider/spark/job/schema";

export class Stack {
    id?: string;
    state?: StoredJob;
    /** Every id that the job has been created under, stored or not. */
    readonly ids = new Set<string>();
    /** After a failure that was stored, Pulumi updates a resource whatever the diff says. */
    private hasStoredFailure = false;

    /** Stacks of one name have the same `lineage`. */
    constructor(
        readonly name: string,
        private readonly lineage: string,
    ) {}

    preview = async (job: Job, runner: Runner) =>
        this.state ? sparkJob.diff(this.state, job, runner.contextFor(this.id!, this.name)) : ["create"];

    async up(job: Job, runner: Runner) {
        const { state } = this;
        if (state && (await this.preview(job, runner)).length === 0 && !this.hasStoredFailure) return;
        const id =
            this.id ??
            (await sparkJob.unstoredId!(job, runner.contextFor(this.lineage, this.name))) ??
            newIdLike(this.lineage);
        this.ids.add(id);
        const context = runner.contextFor(id, this.name);
        const keep = async (made: StoredJob, hasFailed: boolean) => {
            this.store(runner, id, made, hasFailed);
            context.onceStored(() => sparkJob.markStored(made, context));
            await this.tidy(runner);
        };
        const made = await (
            state ? sparkJob.update(state, job, context) : sparkJob.create(job, context)
        ).catch(async (error) => {
            if (error instanceof PartialFailure) await keep(error.state, true);
            throw error;
        });
        await keep(made, false);
    }

    async refresh(runner: Runner) {
        if (this.state)
            this.store(
                runner,
                this.id,
                await sparkJob.read(this.state, runner.contextFor(this.id!, this.name)),
            );
    }

    async destroy(runner: Runner) {
        if (!this.state) return;
        await sparkJob.delete(this.state, runner.contextFor(this.id!, this.name));
        this.store(runner, undefined, undefined);
        await this.tidy(runner);
    }

    private async tidy(runner: Runner) {
        for (const tidy of runner.tidying.splice(0)) await tidy().catch(() => {});
    }

    private store(runner: Runner, id: string | undefined, state: StoredJob | undefined, hasFailed = false) {
        runner.pass("before the state is stored");
        if (!runner.hasEngine) throw new Error("killed");
        this.id = id;
        this.state = state && JSON.parse(JSON.stringify(state));
        this.hasStoredFailure = hasFailed;
    }
}
