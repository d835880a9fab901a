/**
 * Talks to HdfsClient.java. A request is three 32-bit numbers (its id and two lengths), words with NUL between them,
 * and a body. The words name steps, each followed by its arguments. The reply is a line of `@ID `, and after a failure
 * the exception's name and message. Other lines are a login's greetings or Java's warnings.
 */
import type { ChildProcessWithoutNullStreams } from "node:child_process";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { lastLines } from "../../../common/text";
import { withoutToken } from "../faults";

export type Step = readonly (string | number)[];

const NOTHING_AT_HAND = 127;
/** The client gives its drafts five seconds to close. */
const LONGEST_END_MS = 8000;

/** A step failed, and the client lives on. */
export class StepFailed extends Error {
    constructor(
        readonly exception: string,
        message: string,
    ) {
        super(withoutToken(message));
    }
}

/** The host has no Java, no Hadoop jars or no compiler. */
export class NotAtHand extends Error {}

export class ClientProcess {
    private readonly waiting = new Map<number, { resolve(): void; reject(error: Error): void }>();
    private readonly exited: Promise<void>;
    private lastId = 0;
    private ending?: Error;

    constructor(private readonly child: ChildProcessWithoutNullStreams) {
        let errors = "";
        child.stderr.on("data", (text) => (errors = (errors + text).slice(-2000)));
        // The exit says more than a broken pipe does.
        child.stdin.on("error", () => {});
        createInterface({ input: child.stdout }).on("line", (line) => this.receive(line));
        this.exited = new Promise((resolve) => {
            child.on("error", () => resolve(this.fail(new NotAtHand())));
            child.on("close", (code, signal) => {
                const said = code === 1 || code === 255 ? lastLines(errors, 1).trim() : "";
                const ending = new Error(said || `it ended with ${signal ?? `exit code ${code}`}`);
                resolve(this.fail(code === NOTHING_AT_HAND ? new NotAtHand() : ending));
            });
        });
        for (const pipe of [child, child.stdin, child.stdout, child.stderr]) (pipe as Socket).unref();
    }

    /** Resolves once the client has taken all the steps. `body` must stay as it is until then. */
    ask(steps: readonly Step[], body?: Uint8Array): Promise<void> {
        if (this.ending) return Promise.reject(this.ending);
        const id = ++this.lastId;
        const head = Buffer.from(`${" ".repeat(12)}${steps.flat().join("\0")}`);
        head.writeUInt32BE(id, 0);
        head.writeUInt32BE(head.length - 12, 4);
        head.writeUInt32BE(body?.length ?? 0, 8);

        const { stdin } = this.child;
        // The requests of one turn of the event loop go in one system call.
        if (!stdin.writableCorked) {
            stdin.cork();
            setImmediate(() => stdin.uncork());
        }
        stdin.write(head);
        if (body) stdin.write(body);
        if (this.waiting.size === 0) this.keepNodeAlive(true);
        return new Promise((resolve, reject) => this.waiting.set(id, { resolve, reject }));
    }

    /** Fails what is under way with `reason`, and waits until the client has closed its drafts and gone. */
    async end(reason = new Error("it was ended")): Promise<void> {
        this.fail(reason);
        this.child.stdin.end();
        let timer;
        await Promise.race([this.exited, new Promise((late) => (timer = setTimeout(late, LONGEST_END_MS)))]);
        clearTimeout(timer);
        this.child.kill("SIGKILL");
    }

    private receive(line: string): void {
        const [, id, exception, message = ""] = /^@(\d+) (\S*) ?(.*)$/s.exec(line) ?? [];
        const request = this.waiting.get(Number(id));
        if (!request) return;
        this.waiting.delete(Number(id));
        if (this.waiting.size === 0) this.keepNodeAlive(false);
        if (exception) request.reject(new StepFailed(exception, message));
        else request.resolve();
    }

    private fail(reason: Error): void {
        this.ending ??= reason;
        for (const { reject } of this.waiting.values()) reject(this.ending);
        this.waiting.clear();
        this.keepNodeAlive(false);
    }

    /** The exit and the end of each output come in any order, and `close` follows the last. */
    private keepNodeAlive(isWanted: boolean): void {
        const { child } = this;
        for (const each of [child, child.stdout, child.stderr])
            (each as Socket)[isWanted ? "ref" : "unref"]();
    }
}
