/** What a kind of cluster provides for `keepWarm`, and what is stored of a spare. */
import type { LocalFile } from "../../job/files";
import type { Placement } from "../../submit/staging";
import type { Run } from "../record";

/** Digests, by what to call a change in each. They cover secrets, so only the encrypted state keeps them. */
export type Shape = Record<string, string>;

/** What Pulumi's encrypted state keeps of a spare. */
export interface StoredSpare {
    runId: string;
    expiresAt: number;
    /** The spare takes an order only with this, and knows only its digest. */
    token: string;
    shape: Shape;
    site: string;
    /** A spare of sparkyard 0.1 has none, and gets no order. */
    holdings?: Shape;
}

/** The way to one spare. It can be asked for before the spare is submitted. */
export interface Mailbox {
    /** For spare.py: the folder that it watches, and where else it writes its receipt and the run's files. */
    readonly address: { mailbox: string; receipt?: string; scratch?: string };
    /** Whether the driver can stop Spark and start it again, for a script that wants other settings. */
    readonly mayRestart: boolean;
    /** Called before the submit. */
    open?(): Promise<void>;
    send(name: "order" | "dismissal", text: string): Promise<void>;
    /** Where the spare can read a file that is too large for an order. */
    place?(file: LocalFile): Promise<Placement>;
    /** Of a spare that has ended: whether it took its order. Undefined where that can no longer be told. */
    wasTaken(): Promise<boolean | undefined>;
    /** Removes what `cleanUp` does not. */
    close?(): Promise<void>;
}

export interface Spares {
    /** Undefined where the spare cannot be reached from this machine. */
    mailbox(run: Run): Promise<Mailbox | undefined>;
    /** Whether a job that finds no room may fail, and not wait for it. Then spares make way before it starts. */
    mustMakeWay?(): Promise<boolean>;
    /** The S3 keys that an application would be started with now, if any. It cannot be given others later. */
    keys?(): Promise<{ accessKeyId: string; expiration?: Date } | undefined>;
}
