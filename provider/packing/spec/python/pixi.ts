/** pixi.toml, and the same tables under [tool.pixi] in a pyproject.toml. */
import { posix } from "node:path";
import { z } from "zod";
import { InputError } from "../../../common/errors";
import { notLockedFor, portableUrl } from "../conda-files";
import { shaped } from "../documents";
import { faultIn, type SpecPart, type SpecPlace } from "../spec";
import { declaredIn, type Pyproject } from "./declared";
import {
    canonicalName,
    lineOf,
    names,
    optionalText as text,
    optionFor,
    sourceIn,
    tableOf,
    writtenSource,
} from "./requirement";

const withKey = <T>(key: string, schema: z.ZodType<T>): z.ZodType<T> =>
    z.preprocess(
        (value) => (typeof value === "string" || Array.isArray(value) ? { [key]: value } : value),
        schema,
    );

const condaPackage = withKey(
    "version",
    writtenSource.extend({ version: text, build: text, "build-number": text, channel: text }),
);
const pypiPackage = withKey(
    "version",
    writtenSource.extend({ version: text, extras: names, index: text, "env-markers": text }),
);
const dependencies = { dependencies: tableOf(condaPackage), "pypi-dependencies": tableOf(pypiPackage) };
const channels = z
    .array(withKey("channel", z.object({ channel: z.string(), priority: z.number().default(0) })))
    .default([]);
const pypiOptions = z
    .object({
        "index-url": text,
        "extra-index-urls": names,
        "find-links": z.array(z.object({ url: text, path: text })).default([]),
    })
    .optional();
const amount = z.union([z.string(), z.number()]).transform(String).optional();
const feature = z.object({
    ...dependencies,
    channels,
    target: tableOf(z.object(dependencies)),
    "pypi-options": pypiOptions,
    "system-requirements": z
        .object({ cuda: amount, libc: withKey("version", z.object({ version: amount })).optional() })
        .optional(),
});
const workspace = z
    .object({ channels, platforms: z.array(z.unknown()).default([]), "pypi-options": pypiOptions })
    .optional();
const manifestSchema = feature.extend({
    workspace,
    project: workspace,
    feature: tableOf(feature),
    environments: tableOf(
        withKey("features", z.object({ features: names, "no-default-feature": z.boolean().optional() })),
    ),
});
type Feature = z.infer<typeof feature>;

/** The entries of a feature's table that hold on `platform`. A later target wins. */
function entriesOf<Table extends keyof typeof dependencies>(
    { target, ...general }: Feature,
    table: Table,
    platform: string,
): [string, Feature[Table][string]][] {
    const [os = ""] = platform.split("-");
    const selectors = ["unix", os, ...(os === "osx" ? ["macos"] : []), platform];
    const holding = Object.keys(target).filter((selector) => selectors.includes(selector));
    return Object.entries(Object.assign({}, general[table], ...holding.map((each) => target[each]![table])));
}

function condaOf(each: Feature, platform: string, place: SpecPlace): string[] {
    const all = entriesOf(each, "dependencies", platform);
    return all.map(([name, { version = "*", build, channel, git, url, path, ...rest }]) => {
        if (git ?? url ?? path) {
            throw faultIn(
                place,
                `takes the conda package ${name} from outside a channel`,
                "Publish it to a channel, or install with pixi and use `prefix`.",
            );
        }
        const number = rest["build-number"] ? `[build_number="${rest["build-number"]}"]` : "";
        return `${channel ? `${portableUrl(channel, place)}::` : ""}${name} ${version.replace(/\s/g, "")}${build ? ` ${build}` : ""}${number}`;
    });
}

function pipOf(each: Feature, platform: string, place: SpecPlace): string[] {
    const all = entriesOf(each, "pypi-dependencies", platform);
    return all.flatMap(([name, { version = "*", index, extras, "env-markers": marker, ...written }]) => {
        if (written.path && posix.join(written.path, "x") === "x") return [];
        const versions = version === "*" ? "" : version.replace(/\s/g, "");
        const wanted = { name, extras, versions, marker, ...sourceIn(written) };
        if (!index) return lineOf(wanted, place);
        throw faultIn(
            place,
            `ties ${name} to an index, which only pixi resolves`,
            "Give pixi.lock as `file`.",
        );
    });
}

function optionsOf(options: Feature["pypi-options"], place: SpecPlace): string[] {
    if (!options) return [];
    const indexes = (option: string, urls: (string | undefined)[]): string[] =>
        urls.flatMap((url) => (url ? optionFor({ url, isFlat: false }, option, place) : []));
    return [
        ...indexes("--index-url", [options["index-url"]]),
        ...indexes("--extra-index-url", options["extra-index-urls"]),
        ...options["find-links"].map(({ url, path }) =>
            optionFor({ url: url ?? path ?? ".", isFlat: true }, "", place),
        ),
    ];
}

export function readPixiManifest(
    document: unknown,
    pyproject: Pyproject | undefined,
    { envName = "default", platform }: { envName?: string; platform: string },
    place: SpecPlace,
): SpecPart {
    const manifest = shaped(manifestSchema, document, place, "a pixi manifest");
    const {
        channels: shared = [],
        platforms = [],
        "pypi-options": sharedOptions,
    } = manifest.workspace ?? manifest.project ?? {};
    const named = platforms.map((each) => String((each as { platform?: string }).platform ?? each));
    if (named.length > 0 && !named.includes(platform)) throw notLockedFor(platform, named, place);
    const environment = { default: { features: [] }, ...manifest.environments }[envName] as
        (typeof manifest.environments)[string] | undefined;
    if (!environment) {
        const known = [...new Set(["default", ...Object.keys(manifest.environments)])];
        throw new InputError(
            "envName",
            `${place.label} has no environment "${envName}".`,
            `Use one of: ${known.join(", ")}.`,
        );
    }
    const hasDefault = !environment["no-default-feature"];
    const features = [
        ...environment.features.flatMap((name) => manifest.feature[name] ?? []),
        ...(hasDefault ? [manifest] : []),
    ];

    // In a pyproject.toml, each extra and each group is a feature too.
    const asFeatures = environment.features.map(canonicalName);
    const { project } = pyproject ?? {};
    const own = pyproject && {
        ...pyproject,
        project: project && { ...project, dependencies: hasDefault ? project.dependencies : [] },
    };
    const declared = own
        ? declaredIn(own, { extras: asFeatures, groups: asFeatures }, place).map((each) =>
              lineOf(each, place),
          )
        : [];
    const conda = features.flatMap((each) => condaOf(each, platform, place));
    const needsPython = pyproject && !conda.some((each) => /(^|::)python /.test(each));
    const ordered = [...features.flatMap((each) => each.channels), ...shared].sort(
        (a, b) => b.priority - a.priority,
    );
    const system = features.map((each) => each["system-requirements"]);
    return {
        channels: [...new Set(ordered.map(({ channel }) => portableUrl(channel, place))), "nodefaults"],
        conda: [
            ...conda,
            ...(needsPython ? [`python ${project?.["requires-python"]?.replace(/\s/g, "") ?? "*"}`] : []),
        ],
        pip: [
            ...[sharedOptions, ...features.map((each) => each["pypi-options"])].flatMap((each) =>
                optionsOf(each, place),
            ),
            ...declared,
            ...features.flatMap((each) => pipOf(each, platform, place)),
        ],
        system: {
            cuda: system.find((each) => each?.cuda)?.cuda,
            glibc: system.find((each) => each?.libc)?.libc?.version,
        },
    };
}
