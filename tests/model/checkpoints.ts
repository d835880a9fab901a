/** What programs checkpoint under the `artifactsDir`, and the rules about it. They go by the files and the clusters. */
import type { Run } from "../../provider/spark/run/record";
import { settingsOfRun } from "../../provider/spark/submit/job-module";
import type { Application, Program } from "./cluster";
import type { RULES } from "./rules";
import type { MemoryStore } from "./store";

const pathOf = (uri: string): string => uri.replace("hdfs://", "");

export class Checkpoints {
    private count = 0;

    constructor(
        private readonly store: MemoryStore,
        private readonly check: (holds: unknown, rule: keyof typeof RULES, fault: string) => void,
    ) {}

    /** The markers that an application has written, and that are still there. */
    markersOf = ({ runId }: Application): string[] =>
        [...this.store.files.keys()].filter((path) => path.endsWith(`.${runId}.json`));

    /**
     * As sparkyard_job does with its settings. `allowed` may have written what the program finds, and one of `due`
     * must have.
     */
    workOf(
        application: Application,
        folder: string,
        allowed: Application[],
        due: Application[],
    ): Program["checkpoint"] {
        const { checkpoints, restoreFrom } = settingsOfRun(application.run as Run, folder);
        const places = [checkpoints!, restoreFrom ?? []].flat().map(pathOf);
        const found = places.flatMap((place) => this.store.under(place).slice(-1))[0];
        const isOf = (each: Application) => this.markersOf(each).includes(found!);
        this.check(!found || allowed.some(isOf), "checkpoints", `${application.id} finds ${found}`);
        this.check(
            due.length === 0 || found,
            "checkpoints",
            `${application.id} does not go on from ${due[0]?.id}`,
        );
        return () => {
            application.hasCheckpointed = true;
            this.store.put(`${places[0]}/${++this.count}.${application.runId}.json`, "");
        };
    }
}
