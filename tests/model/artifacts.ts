/** What programs write under the `artifactsDir`, and the rules about it. They go by the files and the clusters. */
import { randomUUID } from "node:crypto";
import { sparkJob } from "../../provider/resources/spark-job";
import type { Job } from "../../provider/spark/job/schema";
import { RECORD_FOLDER } from "../../provider/spark/run/folder/place";
import type { Application, Program } from "./cluster";
import type { Step } from "./histories";
import { ROOT } from "./others";
import type { RULES } from "./rules";
import type { Stack } from "./stack";
import { MemoryStore } from "./store";

export const ARTIFACTS_DIR = `hdfs://${ROOT}`;

const meaningOf = (version: string): string => version[0]!;
export const folderOf = (runId: string): string => `${ROOT}/job/${runId}`;

/** The id of the run that has the table which a stack's programs are given. */
function shownRun({ state }: Stack): string | undefined {
    const { table } = (state ? sparkJob.outputs(state).artifacts : {}) as { table?: string };
    return table?.split("/").at(-2);
}

export class Artifacts {
    readonly store = new MemoryStore();
    /** For each run whose files a person has damaged, the stacks' runs that showed them at the time. */
    private readonly damaged = new Map<string, Set<string | undefined>>();
    /** Runs that were damaged before their files had been listed. Nobody can tell. */
    private readonly unlisted = new Set<string>();
    private readonly shownBy = new Map<Stack, string | undefined>();

    constructor(
        private readonly check: (holds: unknown, rule: keyof typeof RULES, fault: string) => void,
        private readonly applicationOf: (runId: string) => Application | undefined,
    ) {}

    workOf(version: string, { publicId: runId }: Application): Pick<Program, "result" | "output"> {
        const [folder, meaning] = [folderOf(runId), meaningOf(version)];
        const write = (half: number) => {
            // As `output` does, for a run that is submitted again.
            if (half === 0)
                for (const path of this.store.under(`${folder}/table`)) this.store.files.delete(path);
            this.store.put(`${folder}/table/part-0000${half}-${randomUUID()}`, meaning);
        };
        return { result: { of: meaning }, output: { folder: `hdfs://${folder}`, name: "table", write } };
    }

    damage(stack: Stack, isLost: boolean) {
        const runId = shownRun(stack);
        const [path] = runId ? this.store.under(`${folderOf(runId)}/table`) : [];
        if (!path) return;
        if (isLost) this.store.files.delete(path);
        else this.store.put(path, "?");
        const showing = [...this.shownBy]
            .filter(([, shown]) => shown === runId)
            .map(([each]) => each.state?.run.id);
        this.damaged.set(runId!, new Set([...(this.damaged.get(runId!) ?? []), ...showing]));
    }

    private isWhole(runId: string): boolean {
        const { ending, program } = this.applicationOf(runId) ?? {};
        const texts = this.store
            .under(`${folderOf(runId)}/table`)
            .map((path) => this.store.files.get(path)!.text);
        return ending?.state === "succeeded" && texts.join("") === program!.result!.of.repeat(2);
    }

    /** Whether the store knew what a run's files were, before anyone damaged them. */
    private wasListed = (runId: string): boolean =>
        /"inventory"/.test(
            this.store.files.get(`${folderOf(runId)}/${RECORD_FOLDER}/outcome.json`)?.text ?? "",
        );

    /** After any command, however it went. */
    checkWhole(stack: Stack) {
        const runId = shownRun(stack);
        this.shownBy.set(stack, runId);
        if (!runId) return;
        const { run, result } = stack.state!;
        const isExcused = this.damaged.get(runId)?.has(run.id) || this.unlisted.has(runId);
        this.check(isExcused || this.isWhole(runId), "whole", `${stack.name} shows the files of ${runId}`);
        this.check(
            result!.of === this.applicationOf(runId)!.program!.result!.of,
            "whole",
            "they are of other inputs",
        );
    }

    /**
     * What `reuse` promises of a command that meets no trouble and succeeds. It is called before the command. Unless
     * `wasAllStored`, that may have to carry on with an earlier one's run.
     */
    watch(stack: Stack, { reuse, args, wait }: Job, command: Step["command"], wasAllStored: boolean) {
        for (const runId of this.damaged.keys()) if (!this.wasListed(runId)) this.unlisted.add(runId);
        const [before, last] = [stack.state, shownRun(stack)];
        const [version] = args!;
        const canReuse = this.store
            .under(`${ROOT}/.sparkyard/inputs`)
            .map((path) => /(\w+)\.job$/.exec(path)![1]!)
            .some((id) => this.applicationOf(id)?.program?.version === version && this.isReusable(id));
        const canKeep = last && this.isReusable(last) && before!.result!.of === meaningOf(version!);
        const { check } = this;
        return {
            check: (hasLaunched: boolean) => {
                const now = shownRun(stack);
                if (!reuse || !command.startsWith("up")) return;
                if (command === "up --replace" && before)
                    check(hasLaunched, "once", "--replace does not run");
                else if (canReuse && wasAllStored)
                    check(!hasLaunched, "cost", "a run could have been reused");
                if (canKeep && hasLaunched && wait)
                    check(now === last, "cost", "equal artifacts get new URIs");
                if (command === "up --refresh" && before?.job.reuse && now && !this.unlisted.has(now))
                    check(this.isWhole(now), "whole", "a damaged artifact is not made again");
            },
        };
    }

    private isReusable(runId: string): boolean {
        const hasNotice = this.store
            .under(`${ROOT}/.sparkyard/claims`)
            .some((path) => path.includes(`${runId}.gc.`));
        return this.isWhole(runId) && this.wasListed(runId) && !hasNotice;
    }
}
