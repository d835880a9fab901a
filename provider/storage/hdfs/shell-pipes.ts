/** Files through the pipes of an `hdfs dfs` on this machine: slower than in batches, but they need no disk. */
import { once } from "node:events";
import { posix } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { messageOf } from "../../common/errors";
import { draftOf } from "../drafts";
import { inParallel } from "../parallel";
import { PassingFault } from "../retry";
import type { Attributes, Transfer } from "../store";
import { escapeGlob, type HdfsShell, type ShellOptions } from "./shell";

const JVMS_AT_ONCE = 2;

/** Resolves once the file has begun to arrive. `-cat` cannot seek, so what lies before `offset` is dropped. */
export async function pipeFrom(
    shell: HdfsShell,
    path: string,
    offset = 0,
): Promise<AsyncIterable<Uint8Array>> {
    const pipe = new PassThrough();
    let passed = offset;
    function streams() {
        let position = 0;
        async function onOutput(chunk: Uint8Array): Promise<void> {
            const fresh = chunk.subarray(Math.max(passed - position, 0));
            position += chunk.length;
            passed += fresh.length;
            if (pipe.destroyed) throw new Error("The reader has gone.");
            if (fresh.length > 0 && !pipe.write(fresh)) await drained(pipe);
        }
        return { onOutput };
    }
    shell.run(["-cat", escapeGlob(path)], { streams }).then(
        () => pipe.end(),
        (error: Error) => pipe.destroy(passed > offset ? new PassingFault(messageOf(error)) : error),
    );
    await once(pipe, "readable");
    // The reader meets an error when it next reads.
    pipe.on("error", () => {});
    return (async function* () {
        yield* pipe;
    })();
}

function drained(pipe: PassThrough): Promise<void> {
    return new Promise((resolve) => {
        const done = (): void => resolve(void pipe.off("drain", done).off("close", done));
        pipe.on("drain", done).on("close", done);
    });
}

/** `-put` takes an input that was cut short for a whole one, so each file goes by a draft. */
export async function pipeInto(
    shell: HdfsShell,
    transfers: readonly Transfer[],
    attributes: Attributes,
    settings: ShellOptions["settings"],
): Promise<void> {
    const folders = new Set(transfers.map(({ path }) => posix.dirname(path)));
    for (const folder of folders) await shell.run(["-mkdir", "-p", escapeGlob(folder)], { settings });
    await inParallel(transfers, JVMS_AT_ONCE, async (transfer) => {
        const { path, payload } = transfer;
        const draft = escapeGlob(draftOf(transfer, attributes));
        let unreadable: unknown;
        async function* chunks(): AsyncIterable<Uint8Array> {
            try {
                yield* payload.chunks();
            } catch (error) {
                unreadable = error;
            }
        }
        const streams = () => ({ input: Readable.from(chunks(), { objectMode: false }) });
        await shell.run(["-put", "-f", "-d", "-", draft], { settings, streams });
        if (unreadable) throw unreadable;
        const move = ["-mv", draft, escapeGlob(path)];
        const { exitCode } = await shell.run(move, { tolerate: /File exists/ });
        if (exitCode === 0) return;
        await shell.run(["-rm", "-f", "-skipTrash", escapeGlob(path)]);
        await shell.run(move);
    });
}
