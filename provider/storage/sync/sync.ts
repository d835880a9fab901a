/** Makes a destination equal to a source. Stopped at any point, it leaves what the next run can finish. */
import { posix } from "node:path";
import type { Context } from "../../common/context";
import { InputError } from "../../common/errors";
import { formatBytes } from "../../common/units";
import type { Location } from "..";
import { draftOf, isResumable } from "../drafts";
import { inParallel } from "../parallel";
import type { Payload } from "../payload";
import { AlreadyExists, type Attributes, loadOf } from "../store";
import { CONTROL_FOLDER, formatManifest, MANIFEST, type OwnFile, readHeader, STAGING } from "./manifest";
import { countOfFiles, Meter, someFiles } from "./meter";
import { deepestFirst, foldersOf, namesOf, positionOf } from "./names";
import { type Plan, planSync } from "./plan";
import { ownFolders } from "./remove";
import { settle } from "./settle";
import type { Source } from "./source";
import type { SourceFile } from "./source-file";
import { type Survey, survey, takenBy } from "./survey";
import { FileTransfer } from "./transfer";

export interface SyncOptions {
    attributes: Attributes;
    adopt: boolean;
    skipTrash: boolean;
    /** Where the resource was before: nowhere, at this destination, or at another. */
    before: "nowhere" | "here" | "elsewhere";
    /** Called once the destination may be changed. */
    onClaim(): void;
}

const sizeOf = (files: readonly SourceFile[]): number => loadOf(files).bytes;

/** Resolves to the id of the destination's manifest. */
export async function syncDataset(
    source: Source,
    location: Location,
    options: SyncOptions,
    context: Context,
): Promise<string> {
    const files = await source.files();
    context.status(`looking at ${location.uri}`);
    const found = await survey(
        location,
        () => namesOf(files),
        options.adopt || options.before !== "nowhere",
        context,
    );
    found.header.provisional = options.before === "nowhere" || undefined;
    const sync = new Sync(location, found, options, context);
    await sync.run(files, source.digest);
    return found.header.id;
}

class Sync {
    constructor(
        private readonly location: Location,
        private readonly found: Survey,
        private readonly options: SyncOptions,
        private readonly context: Context,
    ) {}

    async run(files: SourceFile[], digest: string): Promise<void> {
        const { listing, ours, header } = this.found;
        const plan = planSync(files, listing, ours, this.options.attributes);
        this.refuseForeign(plan);
        const equal = await this.alreadyThere(plan.compare);
        const send = plan.send.concat(plan.compare.filter((file) => !equal.has(file)));
        const equalNames = new Set(namesOf(equal));
        const displaced = plan.sameName.filter((name) => !equalNames.has(name));
        if (displaced.length > 0 && !this.options.adopt) throw this.notOurs(displaced);
        this.location.store.expectWrites?.(loadOf(send));

        // The manifest names each file before it is written, so that a crash orphans none.
        const unwanted = [...plan.removeFirst, ...plan.removeLast];
        const versions = new Array<string | null>(files.length).fill(null);
        for (const { name } of [...plan.keep, ...equal])
            versions[positionOf(files, name)] = listing.files.get(name)!.version;
        function* record(withUnwanted: string[]): Iterable<[string, OwnFile]> {
            for (const name of withUnwanted) yield [name, ours.get(name)!];
            for (const [at, { name, size, sha256, origin }] of files.entries())
                yield [name, { size, sha256, version: versions[at] ?? null, origin }];
        }
        await this.makeRoomAndClaim(
            formatManifest({ ...header, digest: null }, () => record(unwanted)),
            send,
        );

        await this.discard([...displaced, ...plan.removeFirst]);
        await this.location.store.removeIfEmpty(this.pathsOf(plan.foldersInTheWay));
        await this.send(send);
        await settle(this.location, this.found, { files, versions }, this.options.attributes);
        await this.discard(plan.removeLast);
        await this.tidy(files, send.length > 0);

        await this.writeManifest(
            formatManifest({ ...header, digest }, () => record([])),
            true,
        );
        const sent = `sent ${countOfFiles(send.length)} (${formatBytes(sizeOf(send))})`;
        this.context.info(`${sent}, kept ${files.length - send.length}, removed ${unwanted.length}`);
    }

    private refuseForeign({ foreign, sameName, inTheWay }: Plan<SourceFile>): void {
        const { adopt, before } = this.options;
        // Files that have only lost their manifest are ours again if they prove equal to the source.
        const mayBeOurs = before === "here" && foreign.length === sameName.length;
        if (foreign.length > 0 && !this.found.claimed && !adopt && !mayBeOurs) throw this.notOurs(foreign);
        if (inTheWay.length === 0) return;
        const fault = `at ${this.location.uri}, ${someFiles(inTheWay)} would have to make way for a file or folder of the source.`;
        throw new InputError("destination", fault, "Move them away: this resource did not write them.");
    }

    private notOurs(names: string[]): InputError {
        return new InputError(
            "destination",
            `${this.location.uri} holds ${someFiles(names)} that this resource did not write.`,
            "Choose an empty folder, or set `adopt: true` to take over the files that the source has too.",
        );
    }

    private async alreadyThere(files: SourceFile[]): Promise<Set<SourceFile>> {
        if (files.length === 0) return new Set();
        const transfers = this.transfersOf(files, new Meter("comparing", this.context, sizeOf(files)));
        return new Set((await this.location.store.alreadyThere(transfers)).map(({ file }) => file));
    }

    private transfersOf(files: SourceFile[], meter: Meter): FileTransfer[] {
        const way = { root: this.location.path, meter };
        return files.map((file) => new FileTransfer(file, way));
    }

    /** What an interrupted run left may be in the way, or fill a quota. Only drafts that can be continued stay. */
    private async makeRoomAndClaim(manifest: Payload, send: SourceFile[]): Promise<void> {
        const { claimed, listing } = this.found;
        const leftovers = this.pathsOf(listing.leftovers);
        const wanted =
            leftovers.length > 0 ? send.map((payload) => ({ path: this.pathOf(payload.name), payload })) : [];
        const resumable = new Set(
            wanted.filter(isResumable).map((each) => draftOf(each, this.options.attributes)),
        );
        const useless = leftovers.filter((path) => !resumable.has(path));
        const remove = (paths: string[]): Promise<void> =>
            inParallel(paths, 4, (path) => this.location.store.remove(path));

        // Until the destination is ours, they may be those of another stack's first sync.
        if (!claimed) return this.claim(manifest).then(() => remove(useless));
        await remove(useless);
        await this.claim(manifest).catch(async (error: unknown) => {
            if (!(error instanceof InputError) || useless.length === leftovers.length) throw error;
            await remove(leftovers);
            await this.claim(manifest);
        });
    }

    /** Of two stacks that come at once, only one can write the first manifest. */
    private async claim(manifest: Payload): Promise<void> {
        const { store, path, uri } = this.location;
        const { claimed, header } = this.found;
        try {
            // Others may need the folders above the dataset, so those keep the usual mode.
            if (!claimed && header.foldersMade > 1) await store.makeFolder(posix.dirname(path));
            await this.writeManifest(manifest, claimed);
        } catch (error) {
            if (!(error instanceof AlreadyExists)) {
                if (!claimed && error instanceof InputError)
                    await store.removeIfEmpty(ownFolders(path, header));
                throw error;
            }
            const winner = await readHeader(store, path);
            if (winner?.id !== header.id) throw winner ? takenBy(winner, path, uri, this.context) : error;
        }
        this.options.onClaim();
    }

    private writeManifest(manifest: Payload, overwrite: boolean): Promise<void> {
        const { mode, folderMode, replication } = this.options.attributes;
        const options = { mode, folderMode, replication, overwrite };
        return this.location.store.write(this.pathOf(MANIFEST), manifest, options);
    }

    private async send(files: SourceFile[]): Promise<void> {
        if (files.length === 0) return;
        const meter = new Meter("sending", this.context, sizeOf(files));
        await this.location.store.writeAll(this.transfersOf(files, meter), {
            ...this.options.attributes,
            staging: this.pathOf(STAGING),
        });
        meter.report();
    }

    private discard(names: string[]): Promise<void> {
        if (names.length > 0) this.context.status(`removing ${countOfFiles(names.length)}`);
        return this.location.store.discard(this.pathsOf(names), this.options.skipTrash);
    }

    /** Removes drafts, the manifests of earlier destinations inside this one, and the folders that we emptied. */
    private async tidy(wanted: SourceFile[], sentAny: boolean): Promise<void> {
        const { store, path } = this.location;
        const { listing, header, ours, claimed } = this.found;
        const controls = listing.nested.map((folder) => `${folder}/${CONTROL_FOLDER}`);
        const staging = sentAny ? [STAGING] : [];
        for (const name of [...controls, ...staging]) await store.remove(this.pathOf(name));
        const wasInterrupted = claimed && header.digest === null;
        if (wasInterrupted) await store.abandonWrites?.(path, new Set(this.pathsOf([...ours.keys()])));

        const needed = foldersOf(namesOf(wanted));
        const emptied = [...foldersOf([...ours.keys(), ...controls])].filter(
            (folder) => listing.folders.has(folder) && !needed.has(folder) && positionOf(wanted, folder) < 0,
        );
        await store.removeIfEmpty(this.pathsOf(deepestFirst(emptied)));
    }

    private pathOf(name: string): string {
        return posix.join(this.location.path, name);
    }

    private pathsOf(names: string[]): string[] {
        return names.map((name) => this.pathOf(name));
    }
}
