/** One process of the provider, and the trouble that it meets. */
import { machine } from "./machine";
import type { Context } from "../../provider/common/context";
import { Unreachable, UserError } from "../../provider/common/errors";

/**
 * - kill: nothing that the process does has any effect from then on.
 * - orphan: the engine is killed. The provider is told, and goes on until it notices.
 * - lost answer: a request is carried out, and fails all the same.
 * - outage, long outage: all requests fail for a while. Only the long one outlasts a runner's patience.
 */
export const TROUBLES = ["kill", "orphan", "lost answer", "outage", "long outage"] as const;

export interface Trouble {
    kind: (typeof TROUBLES)[number];
    /** Each decision counts as a moment, as do the start and the end of each request. */
    moment: number;
}

const KILLED = new Error("killed");
const INTERRUPTED = new UserError("The Pulumi engine has gone.");
const SILENCE = new Unreachable("The cluster did not answer.");
const OUTAGE_MS = { outage: 3000, "long outage": 400_000 };
/** No command needs nearly as many. */
const MOST_MOMENTS = 5000;

/** The requests that change nothing. */
const READS =
    /^(read|list|stat|all|checksums|observe|prepare|mailbox|wasTaken|driverOutput|recentOutput|document)$/;

export class Runner {
    /** Whether the engine is there to store an answer. */
    hasEngine = true;
    wasTroubled = false;
    /** The names of the requests that it has made to change something. */
    readonly changes: string[] = [];
    readonly tidying: (() => Promise<void>)[] = [];
    /** Lets another process act first. */
    beforeRequest?: (moment: number) => Promise<void>;
    private readonly leaving = new AbortController();
    private moments = 0;
    private isDead = false;
    private silentUntil = 0;

    constructor(
        readonly user: string,
        private readonly trouble: Trouble | undefined,
        readonly note: (text: string) => void,
    ) {}

    contextFor(owner: string, stack: string): Context & { runner: Runner } {
        return {
            ...{ runner: this, owner, stack, name: "job", projectDir: "/", secrets: [] },
            ...{ status() {}, info: this.note, warn: this.note, signal: this.leaving.signal },
            stackId: async () => stack,
            onceStored: (tidy) => void this.tidying.push(tidy),
        };
    }

    end() {
        this.isDead = true;
    }

    /** Throws in a process that is no longer there. It gives the trouble that strikes at this moment. */
    pass(what: string): Trouble["kind"] | undefined {
        if (this.isDead) throw KILLED;
        if (this.moments > MOST_MOMENTS) throw new Error("The command does not end.");
        if (this.moments++ !== this.trouble?.moment) return undefined;
        const { kind } = this.trouble;
        this.note(`${kind} ${what}`);
        this.wasTroubled = true;
        if (kind === "outage" || kind === "long outage") this.silentUntil = machine.now + OUTAGE_MS[kind];
        if (kind !== "kill" && kind !== "orphan") return kind;
        this.hasEngine = false;
        this.leaving.abort(INTERRUPTED);
        if (kind === "orphan") return kind;
        this.end();
        throw KILLED;
    }

    /** `target` with all its methods, and those of what they give, open to trouble. */
    reaching<T extends object>(target: T): T {
        const reached = {} as T;
        for (const [name, member] of Object.entries(target)) {
            if (name === "placeOf" || name === "openLog") reached[name] = member;
            else if (typeof member === "function")
                reached[name] = (...args) => this.request(name, member, args);
            else reached[name] = /^(ledger|runs|marks|spares)$/.test(name) ? this.reaching(member) : member;
        }
        return reached;
    }

    private async request(name: string, method: (...args: unknown[]) => any, args: unknown[]) {
        if (this.beforeRequest) await this.beforeRequest(this.moments);
        const before = this.pass(`before ${name}`);
        if (machine.now < this.silentUntil) throw SILENCE;
        if (!READS.test(name)) this.changes.push(name);
        const answer = await method(...args);
        const after = this.pass(`after ${name}`);
        if (before === "lost answer" || after === "lost answer") throw SILENCE;
        return name === "prepare" || name === "mailbox" ? this.reaching(answer) : answer;
    }
}
