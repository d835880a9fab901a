/** pylock.toml, the standard lock file of PEP 751. */
import { posix } from "node:path";
import { z } from "zod";
import { shaped } from "../documents";
import { isLocal, type SpecPart, type SpecPlace } from "../spec";
import {
    canonicalName,
    checkSelection,
    constantMarker,
    isUsualIndex,
    lineOf,
    names,
    optionalText as text,
    optionsFor,
    type Repository,
    type Selection,
    type Source,
    tableOf,
} from "./requirement";

const file = z.object({ url: text, path: text, subdirectory: text, hashes: tableOf(z.string()) });
const lockedPackage = z.object({
    name: z.string(),
    version: text,
    marker: text,
    index: text,
    vcs: z
        .object({ type: z.literal("git"), url: z.string(), "commit-id": z.string(), subdirectory: text })
        .optional(),
    directory: z.object({ path: z.string(), subdirectory: text }).optional(),
    archive: file.optional(),
    sdist: file.optional(),
    wheels: z.array(file).default([]),
});
const lockSchema = z.object({
    "lock-version": z.string().regex(/^1\./, "is newer than this release reads"),
    "requires-python": text,
    extras: names,
    "dependency-groups": names,
    "default-groups": names,
    packages: z.array(lockedPackage).default([]),
});
type Package = z.infer<typeof lockedPackage>;

const filesOf = ({ archive, sdist, wheels }: Package): z.infer<typeof file>[] =>
    [archive, sdist, ...wheels].flatMap((each) => each ?? []);

/** A package that has several files is left to the installer, which picks the one for the platform. */
function sourceOf(locked: Package): { source?: Source; repository?: Repository } {
    const { vcs, directory, archive, index, version } = locked;
    if (vcs) return { source: { git: vcs.url, revision: vcs["commit-id"], subdirectory: vcs.subdirectory } };
    if (directory || archive) return { source: directory ?? archive };
    const [first, ...others] = filesOf(locked);
    const location = first?.path ?? first?.url;
    const isHere = first?.path !== undefined || isLocal(location ?? "");
    if (location && !isUsualIndex(location) && ((others.length === 0 && (isHere || !index)) || !version))
        return { source: first };
    if (isHere) return { repository: { url: posix.dirname(location!), isFlat: true } };
    return { repository: index === undefined ? undefined : { url: index } };
}

function settled(marker: string | undefined, { extras, groups }: Selection): string | undefined {
    const term = /(["'])([^"']*)\1\s+(not\s+)?in\s+(extras|dependency_groups)\b/g;
    return marker?.replace(term, (_, _quote, name: string, not: string | undefined, list: string) =>
        constantMarker((list === "extras" ? extras : groups).includes(canonicalName(name)) === !not),
    );
}

export function readPylock(document: unknown, chosen: Selection, place: SpecPlace): SpecPart {
    const lock = shaped(lockSchema, document, place, "a pylock.toml");
    checkSelection(
        chosen,
        { extras: lock.extras, groups: [...lock["dependency-groups"], ...lock["default-groups"]] },
        place,
    );
    const groups = [...chosen.groups, ...lock["default-groups"].map(canonicalName)];
    const taken = lock.packages.filter(
        ({ directory }) =>
            !directory || posix.join(directory.path, directory.subdirectory ?? "", "x") !== "x",
    );
    const lines = taken.map((each) => {
        const hashes = filesOf(each).flatMap((one) =>
            Object.entries(one.hashes).filter(([name]) => /^(sha(256|384|512)|md5)$/.test(name)),
        );
        const wanted = {
            name: each.name,
            versions: `==${each.version}`,
            marker: settled(each.marker, { ...chosen, groups }),
        };
        return lineOf(
            { ...sourceOf(each).source, ...wanted, hashes: hashes.map((pair) => pair.join(":")) },
            place,
        );
    });
    const repositories = taken
        .map(sourceOf)
        .filter(({ source }) => !source)
        .map(({ repository }) => repository);
    return {
        pip: [...optionsFor(repositories, place), ...lines],
        pinned: true,
        requiresPython: lock["requires-python"],
    };
}
