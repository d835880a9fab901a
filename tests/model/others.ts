/** What else goes on under a job's `artifactsDir`: another stack's `up`, and `gc --runs`. */
import { freeRun } from "../../provider/spark/run/folder/claims";
import { RECORD_FOLDER } from "../../provider/spark/run/folder/place";
import { Runner } from "./runner";
import type { MemoryStore } from "./store";

export const ROOT = "/runs";

/** It tries each run that has a record or a notice, however young, and leaves the rest to `freeRun`. */
export async function gc(store: MemoryStore, runner: Runner) {
    const root = { store: store.reachedBy(runner), path: ROOT, uri: `hdfs://${ROOT}` };
    const paths = store.under(ROOT);
    const recorded = paths.map((path) => new RegExp(`/(\\w+)/${RECORD_FOLDER}/`).exec(path)?.[1]);
    const noticed = paths.map((path) => /\/(\w+)\.gc\.\w+$/.exec(path)?.[1]);
    for (const run of new Set([...recorded, ...noticed].reverse())) if (run) await freeRun(root, "job", run);
}

export interface Timing {
    /** The moment of the command at which the process starts, and how many requests it then makes. */
    moment: number;
    requests: number;
    /** How many moments later it goes on to its end, unless it is killed. */
    pause: number;
    isKilled: boolean;
}

/** A process that takes turns with a command. */
export class Beside {
    readonly runner: Runner;
    private requestsLeft: number;
    private state: "not begun" | "paused" | "ended" = "not begun";
    /** The command may make several requests at once. */
    private turns = Promise.resolve();
    private goOn = () => {};
    private endTurn = () => {};

    constructor(
        private readonly timing: Timing,
        private readonly work: (runner: Runner) => Promise<unknown>,
        note: (text: string) => void,
    ) {
        this.requestsLeft = timing.requests;
        this.runner = new Runner("neighbour", undefined, (text) => note(`beside: ${text}`));
        this.runner.beforeRequest = async () => {
            if (this.requestsLeft-- > 0) return;
            const earlier = this.goOn;
            await new Promise<void>((resolve) => {
                this.goOn = () => (earlier(), resolve());
                this.endTurn();
            });
        };
    }

    /** Gives the process the turns that are due by this moment of the command. */
    catchUp = (moment = Infinity) => (this.turns = this.turns.then(() => this.takeTurns(moment)));

    private async takeTurns(moment: number) {
        const { timing } = this;
        if (this.state === "not begun" && moment >= timing.moment) {
            this.state = "paused";
            await this.turn(() => void this.work(this.runner).then(this.end, this.end));
        }
        if (this.state === "paused" && moment >= timing.moment + timing.pause) {
            this.state = "ended";
            this.requestsLeft = Infinity;
            if (timing.isKilled) this.runner.end();
            await this.turn(this.goOn);
        }
    }

    private readonly end = () => {
        this.state = "ended";
        this.endTurn();
    };

    private turn(start: () => void): Promise<void> {
        return new Promise((resolve) => {
            this.endTurn = resolve;
            start();
        });
    }
}
