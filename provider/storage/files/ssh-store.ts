import { createHash } from "node:crypto";
import { posix } from "node:path";
import { Readable } from "node:stream";
import { InputError, isWorthAskingAgain } from "../../common/errors";
import { lastLines } from "../../common/text";
import { MIB } from "../../common/units";
import type { Host, RunOptions } from "../../host";
import { quote } from "../../host/shell";
import type { Connection } from "../connection";
import { batches, inParallel } from "../parallel";
import { bytesIn, type Content, draftName, type Payload, payloadOf, sha256OfPayload } from "../payload";
import { PassingFault, withRetries } from "../retry";
import {
    AlreadyExists,
    type Attributes,
    type BulkWriteOptions,
    type Entry,
    type Store,
    type Transfer,
    type WriteOptions,
} from "../store";

/** One ssh command carries this much, so an interrupted sync loses no more. */
const BATCH_BYTES = 256 * MIB;
const FILES_IN_A_BATCH = 2000;
const BATCHES_IN_FLIGHT = 3;
const READ_BYTES = 16 * MIB;
const ABSENT = 44;
const TAKEN = 45;

const PRINT_ENTRY = String.raw`-printf '%y %s %T@ %m %P\0'`;

function parseEntries(output: string): Entry[] {
    return [...output.matchAll(/(\w) (\d+) ([\d.-]+) (\d+) ([^\0]*)\0/g)].map(
        ([, type, size, time, mode, name]) => ({
            name: name!,
            kind: type === "d" ? "folder" : "file",
            size: Number(size),
            modifiedMs: Number(time) * 1000,
            version: time!,
            mode: parseInt(mode!, 8),
        }),
    );
}

const makeFolderCommand = (folder: string, mode?: number): string =>
    `(${mode ? `umask ${(0o777 & ~mode).toString(8)}; ` : ""}mkdir -p ${quote(folder)})`;

/** A tar stream of the files under numbers, and last a script that checks them and moves them into place. */
async function* parcel(transfers: readonly Transfer[], options: WriteOptions): AsyncIterable<Uint8Array> {
    const { Header } = await import("tar");
    async function* member(path: string, { size, chunks }: Payload): AsyncIterable<Uint8Array> {
        const block = Buffer.alloc(512);
        new Header({ path, size, mode: 0o666, type: "File", mtime: new Date(0) }).encode(block);
        yield block;
        yield* chunks();
        yield Buffer.alloc(-size & 511);
    }

    const sums: string[] = [];
    for (const [number, { payload }] of transfers.entries()) {
        const hash = createHash("sha256");
        async function* chunks(): AsyncIterable<Uint8Array> {
            for await (const chunk of payload.chunks()) {
                hash.update(chunk);
                yield chunk;
            }
        }
        yield* member(`_${number}`, { size: payload.size, chunks });
        sums.push(`${hash.digest("hex")}  _${number}`);
    }
    const folders = new Set(transfers.map(({ path }) => posix.dirname(path)));
    const move = (path: string, number: number): string =>
        options.overwrite === false
            ? `ln -T _${number} ${quote(path)} || { [ -e ${quote(path)} ] && exit ${TAKEN}; exit 1; }`
            : `mv -fT _${number} ${quote(path)}`;
    const script = [
        `sha256sum --check --quiet >&2 <<END\n${sums.join("\n")}\nEND`,
        ...(options.mode ? [`chmod ${options.mode.toString(8)} _[0-9]*`] : []),
        ...[...folders].map((folder) => makeFolderCommand(folder, options.folderMode)),
        ...transfers.map(({ path }, number) => move(path, number)),
    ];
    yield* member("_install", await payloadOf(script.join("\n")));
    yield Buffer.alloc(1024);
}

/** The files of an ssh host, through its shell and GNU tools. */
export class SshStore implements Store {
    private answered = false;

    constructor(
        private readonly host: Host,
        private readonly connection: Connection,
    ) {}

    async stat(path: string): Promise<Entry | undefined> {
        const [entry] = await this.find(path, "-maxdepth 0");
        return entry && { ...entry, name: posix.basename(path) };
    }

    list(folder: string): Promise<Entry[]> {
        return this.find(folder, "-mindepth 1 -maxdepth 1");
    }

    async *walk(folder: string): AsyncIterable<Entry> {
        yield* await this.find(folder, "-mindepth 1");
    }

    private async find(path: string, depth: string): Promise<Entry[]> {
        const script = `[ ! -e ${quote(path)} ] || find -H ${quote(path)} ${depth} ${PRINT_ENTRY}`;
        return parseEntries((await this.shell(script)).stdout);
    }

    async read(path: string, limit?: number): Promise<Buffer | undefined> {
        if (limit !== undefined) return this.readRange(path, 0, limit);
        const chunks = await this.stream(path);
        return chunks && bytesIn(chunks);
    }

    async stream(path: string, start = 0): Promise<AsyncIterable<Uint8Array> | undefined> {
        const from = (offset: number) => this.readRange(path, offset, READ_BYTES);
        async function* chunks(chunk: Buffer | undefined): AsyncIterable<Uint8Array> {
            for (let offset = start + READ_BYTES; chunk; offset += READ_BYTES) {
                yield chunk;
                chunk = chunk.length === READ_BYTES ? await from(offset) : undefined;
            }
        }
        const first = await from(start);
        return first && chunks(first);
    }

    private async readRange(path: string, offset: number, length: number): Promise<Buffer | undefined> {
        const { exitCode, stdout } = await this.shell(`[ -f ${quote(path)} ] || exit ${ABSENT}
            exec <${quote(path)}; tail -c +${offset + 1} | head -c ${length} | base64`);
        return exitCode === ABSENT ? undefined : Buffer.from(stdout, "base64");
    }

    async home(): Promise<string> {
        return (await this.host.variables()).HOME ?? "/";
    }

    async write(path: string, content: Content, options: WriteOptions = {}): Promise<void> {
        await this.deliver([{ path, payload: await payloadOf(content) }], posix.dirname(path), options);
    }

    writeAll(transfers: readonly Transfer[], options: BulkWriteOptions): Promise<void> {
        const weightOf = ({ payload }: Transfer): number =>
            Math.max(payload.size, BATCH_BYTES / FILES_IN_A_BATCH);
        return inParallel(batches(transfers, BATCH_BYTES, weightOf), BATCHES_IN_FLIGHT, (batch) =>
            this.deliver(batch, options.staging, options),
        );
    }

    private async deliver(transfers: Transfer[], staging: string, options: WriteOptions): Promise<void> {
        // A parcel that is cut short has no script, or fails tar: either way nothing is moved.
        const script = `set -e
            ${makeFolderCommand(staging, options.folderMode)}
            draft=$(mktemp -d ${quote(posix.join(staging, draftName()))}XXXX)
            trap 'cd /; rm -rf "$draft"' EXIT
            cd "$draft"
            tar -xmf - --no-same-owner --no-same-permissions
            sh -e _install`;
        let unreadable: unknown;
        async function* input(): AsyncIterable<Uint8Array> {
            try {
                yield* parcel(transfers, options);
            } catch (error) {
                unreadable = error;
            }
        }
        const { exitCode } = await this.shell(script, () =>
            Readable.from(input(), { objectMode: false }),
        ).catch((error: unknown) => Promise.reject(unreadable ?? error));
        if (exitCode === TAKEN) throw new AlreadyExists(transfers[0]!.path);
    }

    async alreadyThere<T extends Transfer>(transfers: readonly T[]): Promise<T[]> {
        const script = `for file; do [ -f "$file" ] && [ ! -L "$file" ] && sha256sum <"$file" || echo none; done`;
        const paths = transfers.map(({ path }) => path);
        const sums = (await this.forEach(paths, `sh -c ${quote(script)} sh`)).split("\n");
        const expected: string[] = [];
        for (const { payload } of transfers) expected.push(await sha256OfPayload(payload));
        return transfers.filter((_, at) => sums[at]?.startsWith(expected[at]!));
    }

    async checksums(folder: string, files: readonly Entry[]): Promise<(string | undefined)[]> {
        const script = `for file; do if [ -f "$file" ]; then sha256sum <"$file" || exit; else echo; fi; done`;
        const paths = files.map(({ name }) => posix.join(folder, name));
        const lines = (await this.forEach(paths, `sh -c ${quote(script)} sh`)).split("\n");
        return paths.map((_, at) => /^[\da-f]{64}/.exec(lines[at] ?? "")?.[0]);
    }

    async makeFolder(folder: string, mode?: number): Promise<void> {
        await this.shell(makeFolderCommand(folder, mode));
    }

    async setAttributes(paths: readonly string[], { mode }: Attributes): Promise<void> {
        if (mode) await this.forEach(paths, `chmod ${mode.toString(8)}`);
    }

    async remove(path: string): Promise<void> {
        await this.shell(`rm -rf ${quote(path)}`);
    }

    async discard(paths: readonly string[]): Promise<void> {
        await this.forEach(paths, "rm -f");
    }

    async removeIfEmpty(folders: readonly string[]): Promise<void> {
        await this.forEach(folders, "rmdir || true");
    }

    private async forEach(paths: readonly string[], command: string): Promise<string> {
        if (paths.length === 0) return "";
        return (await this.shell(`xargs -0 ${command}`, () => paths.join("\0"))).stdout;
    }

    private async shell(script: string, input?: () => RunOptions["input"]) {
        const { context, patience } = this.connection;
        const result = await withRetries({ retryMs: patience.retryMs, context }, async () => {
            try {
                return await this.host.run(["sh", "-c", script], {
                    input: input?.(),
                    signal: context.signal,
                });
            } catch (error) {
                const wasCut = isWorthAskingAgain(error) && this.answered;
                throw wasCut ? new PassingFault(error.problem, error.remedy) : error;
            }
        });
        this.answered = true;
        if ([0, ABSENT, TAKEN].includes(result.exitCode)) return result;
        throw new InputError(
            this.connection.input,
            `${this.host.via} refused: ${lastLines(result.stderr, 3).trim()}.`,
            "Check that the folder is this user's to write, and has room.",
        );
    }
}
