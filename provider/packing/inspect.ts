/** Reads an archive through, to learn what it is and that it is whole. */
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { Parser, type ReadEntry } from "tar";
import type { Progress } from "../common/context";
import { codeOf, InputError, messageOf } from "../common/errors";
import { MIB } from "../common/units";
import { readAt } from "./environment/elf";
import { Recount } from "./packer/recount";
import { platformOfBinary } from "./platform";
import type { EnvironmentOrigin, Packed } from "./reference";

const REPACK = "Pack it again as a .tar.gz, the one format that Spark and YARN unpack with links and modes.";

/** Not `once`: an entry stops flowing when its last listener goes, and the parser with it. */
function onHead(entry: ReadEntry, look: (head: Buffer) => void): void {
    let chunks = 0;
    entry.on("data", (chunk: Buffer) => chunks++ === 0 && look(chunk));
}

/** What the entries of an archive tell of the environment in it. */
class Survey {
    pythonVersion?: string;
    pyspark?: string;
    interpreterPlatform?: string;
    libraryPlatform?: string;
    hasPython = false;
    outsidePython?: string;
    nestedPython?: string;

    see(entry: ReadEntry): void {
        const path = entry.path.replace(/^\.\//, "");
        this.pythonVersion ??= /^lib\/python(3\.\d+)t?\/./.exec(path)?.[1];
        this.pyspark ??= /^lib\/python[^/]+\/site-packages\/pyspark(?=\/)/.exec(path)?.[0];
        this.nestedPython ??= /^[^/]+(?=\/bin\/python$)/.exec(path)?.[0];
        this.hasPython ||= path === "bin/python";
        if (/^bin\/python[\d.]*t?$/.test(path)) {
            if (entry.linkpath?.startsWith("/")) this.outsidePython = entry.linkpath;
            onHead(entry, (head) => (this.interpreterPlatform ??= platformOfBinary(head)));
        } else if (!this.libraryPlatform && path.endsWith(".so")) {
            onHead(entry, (head) => (this.libraryPlatform ??= platformOfBinary(head)));
        }
    }
}

/** Shows each entry to `see`, and gives the SHA-256 of the tar. Throws for a file that is no whole gzip. */
async function readEntries(
    file: string,
    input: string,
    label: string,
    progress: Progress,
    see: (entry: ReadEntry) => void,
): Promise<string> {
    if (readAt(file, 0, 2).toString("hex") !== "1f8b")
        throw new InputError(input, `${label} is not a .tar.gz.`, REPACK);
    progress.status(`checking ${label}`);
    const hash = createHash("sha256");
    const parser = new Parser({
        onReadEntry: (entry) => {
            see(entry);
            entry.resume();
        },
    });
    // What is no tar has neither bin/python nor the right digest, and is refused for that.
    parser.on("error", () => {});
    const consume = async (chunks: AsyncIterable<Buffer>): Promise<void> => {
        for await (const chunk of chunks) {
            hash.update(chunk);
            parser.write(chunk);
        }
    };
    try {
        const compressed = createReadStream(file, { highWaterMark: MIB });
        await pipeline(compressed, createGunzip({ chunkSize: MIB }), consume, { signal: progress.signal });
    } catch (error) {
        if (!codeOf(error)?.startsWith("Z_")) throw error;
        throw new InputError(
            input,
            `${label} is damaged (${messageOf(error)}).`,
            "Replace it with a whole copy.",
        );
    }
    parser.end();
    return hash.digest("hex");
}

/** The digest that an archive of this origin has, by its content. */
export async function digestOfArchive(
    file: string,
    { kind }: EnvironmentOrigin,
    label: string,
    progress: Progress,
): Promise<string> {
    const recount = new Recount();
    const ofTar = await readEntries(file, "store", label, progress, (entry) => recount.see(entry));
    return kind === "archive" ? ofTar : recount.digest();
}

/** The digest is that of the tar inside, so compressing it again changes nothing. */
export async function inspectArchive(file: string, label: string, progress: Progress): Promise<Packed> {
    const survey = new Survey();
    const digest = await readEntries(file, "archive", label, progress, (entry) => survey.see(entry));

    const { pythonVersion, pyspark, hasPython, nestedPython, outsidePython } = survey;
    if (!hasPython || !pythonVersion) {
        const remedy = nestedPython
            ? `Pack what is inside ${nestedPython}/, not that folder itself.`
            : "Pack a whole environment.";
        throw new InputError("archive", `${label} has no bin/python and lib/python3.N at its top.`, remedy);
    }
    if (outsidePython) progress.warn(`${label} has no Python of its own: every node needs ${outsidePython}.`);
    const platform = survey.interpreterPlatform ?? survey.libraryPlatform ?? "noarch";
    return { digest, platform, pythonVersion, pyspark };
}
