/** uv.lock: a graph, whose edges have the markers. */
import { z } from "zod";
import { InputError } from "../../../common/errors";
import { shaped } from "../documents";
import { faultIn, type SpecPart, type SpecPlace } from "../spec";
import {
    checkSelection,
    joinMarkers,
    lineOf,
    names,
    optionalText as text,
    optionsFor,
    type Selection,
    type Source,
    tableOf,
    withExtras,
} from "./requirement";

const source = z.object({
    registry: text,
    git: text,
    url: text,
    subdirectory: text,
    path: text,
    directory: text,
    editable: text,
    virtual: text,
});
const edge = z.object({
    name: z.string(),
    version: text,
    source: source.optional(),
    marker: text,
    extra: names,
});
const edges = z.array(edge).default([]);
const file = z.object({ hash: text, path: text });
const lockedPackage = z.object({
    name: z.string(),
    version: text,
    source,
    dependencies: edges,
    "optional-dependencies": tableOf(edges),
    "dev-dependencies": tableOf(edges),
    metadata: z.object({ "provides-extras": names, "requires-dev": tableOf(z.unknown()) }).optional(),
    sdist: file.optional(),
    wheels: z.array(file).default([]),
});
const lockSchema = z.object({
    version: z.literal(1, "is of a newer uv. Give the output of `uv export` as `file`"),
    "requires-python": text,
    conflicts: z.array(z.array(z.object({ package: z.string(), extra: text, group: text }))).default([]),
    manifest: z
        .object({
            members: names,
            "dependency-groups": tableOf(
                z.array(z.object({ name: z.string(), marker: text, extras: names })),
            ),
        })
        .optional(),
    package: z.array(lockedPackage).default([]),
});
type Lock = z.infer<typeof lockSchema>;
type Package = z.infer<typeof lockedPackage>;
type Edge = z.infer<typeof edge>;

/** The ways to a package: for each, the markers along it. */
type Ways = string[][];
const MOST_WAYS = 200;

const isRoot = ({ source }: Package): boolean => (source.editable ?? source.virtual) === ".";

function sourceOf({ source }: Package): Source {
    const { url, subdirectory, path, directory, editable } = source;
    const [, git, query, revision] = /^([^?#]+)(?:\?([^#]*))?#(\w+)$/.exec(source.git ?? "") ?? [];
    if (git)
        return { git, revision, subdirectory: new URLSearchParams(query).get("subdirectory") ?? undefined };
    return { url, subdirectory, path: path ?? directory ?? editable };
}

class Walk {
    /** By package, and then by its extra; "" is the package itself. */
    readonly ways = new Map<Package, Map<string, Ways>>();

    constructor(
        private readonly lock: Lock,
        private readonly isChosen: (conflictingExtra: string) => boolean,
        private readonly place: SpecPlace,
    ) {}

    follow(all: Edge[], way: string[]): void {
        for (const each of all) {
            const marker = withExtras(each.marker, this.isChosen);
            const longer = marker && !way.includes(marker) ? [...way, marker].sort() : way;
            const targets = this.lock.package.filter(
                ({ name, version, source }) =>
                    name === each.name &&
                    (each.version ?? version) === version &&
                    JSON.stringify(each.source ?? source) === JSON.stringify(source),
            );
            if (targets.length !== 1) throw this.fault(`does not say which ${each.name} to take`);
            for (const extra of ["", ...each.extra]) this.reach(targets[0]!, extra, longer);
        }
    }

    reach(target: Package, extra: string, way: string[]): void {
        const byExtra = this.ways.get(target) ?? new Map<string, Ways>();
        const known = byExtra.get(extra) ?? [];
        const covers = (short: string[], long: string[]): boolean =>
            short.every((marker) => long.includes(marker));
        if (known.some((each) => covers(each, way))) return;
        if (known.length > MOST_WAYS) throw this.fault(`has too many conditions on ${target.name}`);
        this.ways.set(target, byExtra.set(extra, [...known.filter((each) => !covers(way, each)), way]));
        this.follow(extra ? (target["optional-dependencies"][extra] ?? []) : target.dependencies, way);
    }

    private fault(problem: string): InputError {
        return faultIn(this.place, problem, "Give the output of `uv export` as `file`.");
    }
}

/** uv names an extra or a group that conflicts with another after its package. */
function conflictNames({ conflicts }: Lock, roots: Package[], { extras, groups }: Selection): string[] {
    return conflicts.flatMap((rivals) => {
        const chosen = rivals.filter(
            (each) =>
                roots.some(({ name }) => name === each.package) &&
                (extras.includes(each.extra!) || groups.includes(each.group!)),
        );
        if (chosen.length > 1) {
            const fault = `${chosen.map((each) => each.extra ?? each.group).join(" and ")} are declared to conflict.`;
            throw new InputError(chosen[0]!.extra ? "extras" : "groups", fault, "Choose one.");
        }
        return chosen.map(
            (each) =>
                `${each.extra ? "extra" : "group"}-${each.package.length}-${each.package}-${each.extra ?? each.group}`,
        );
    });
}

export function readUvLock(
    document: unknown,
    chosen: Selection,
    place: SpecPlace,
    flatUrls: string[],
): SpecPart {
    const lock = shaped(lockSchema, document, place, "a uv.lock");
    const { members = [], "dependency-groups": sharedGroups = {} } = lock.manifest ?? {};
    // A workspace that is no project itself stands for all its members.
    const roots = lock.package.filter(
        lock.package.some(isRoot) ? isRoot : ({ name }) => members.includes(name),
    );
    const offered = {
        extras: roots.flatMap((each) => [
            ...Object.keys(each["optional-dependencies"]),
            ...(each.metadata?.["provides-extras"] ?? []),
        ]),
        groups: [
            sharedGroups,
            ...roots.flatMap((each) => [each["dev-dependencies"], each.metadata?.["requires-dev"] ?? {}]),
        ].flatMap(Object.keys),
    };
    checkSelection(chosen, offered, place);

    const conflicting = conflictNames(lock, roots, chosen);
    const walk = new Walk(lock, (extra) => conflicting.includes(extra), place);
    for (const root of roots) {
        for (const extra of ["", ...chosen.extras]) walk.reach(root, extra, []);
        for (const group of chosen.groups) walk.follow(root["dev-dependencies"][group] ?? [], []);
    }
    for (const group of chosen.groups)
        walk.follow(
            (sharedGroups[group] ?? []).map((each) => ({ ...each, extra: each.extras })),
            [],
        );

    const taken = lock.package.filter((each) => walk.ways.has(each) && !isRoot(each) && !each.source.virtual);
    const lines = taken.map((each) => {
        const ways = walk.ways
            .get(each)!
            .get("")!
            .map((way) => joinMarkers("and", way));
        const hashes = [each.sdist, ...each.wheels].flatMap((one) => one?.hash ?? []);
        return lineOf(
            {
                name: each.name,
                versions: `==${each.version}`,
                ...sourceOf(each),
                marker: joinMarkers("or", ways.sort()),
                hashes,
            },
            place,
        );
    });
    const repositories = taken.flatMap(({ source: { registry: url }, sdist, wheels }) => {
        // A local index has a folder for each package, and a folder of links has the files themselves.
        const path = [sdist, ...wheels].find((each) => each?.path)?.path;
        return url === undefined ? [] : { url, isFlat: path ? !path.includes("/") : flatUrls.includes(url) };
    });
    return {
        pip: [...optionsFor(repositories, place), ...lines],
        pinned: true,
        requiresPython: lock["requires-python"],
    };
}
