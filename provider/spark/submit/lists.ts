/** The way that each list of a job's files takes to Spark: an option, or a property. */
import { InputError } from "../../common/errors";
import type { Conf } from "../../common/properties";
import { KIB } from "../../common/units";
import { nameInUri } from "../job/files";
import { LONGEST_TEXT } from "../job/lengths";
import { pathInUri } from "./entry";
import { propertiesOf, propertyInPlaceOf, type SubmitOption, type SubmitOptions } from "./options";

export type Lists = Partial<Record<SubmitOption, string[]>>;

interface Master {
    master: string;
    deployMode: string;
}

/** Where YARN takes Python's files from. `--py-files` sets it, and spark.submit.pyFiles too. */
const YARN_PY_FILES = "spark.yarn.dist.pyFiles";
/** Only an option has spark-submit expand a pattern, or download what Hadoop may not be able to read. */
const NEEDS_OPTION = /[*?[{]|^(https?|ftp):/;
/** For all lists together: a Spark that Python starts gets its options in one variable. */
const ROOM_FOR_OPTIONS = 96 * KIB;
const SHORTEST_CONTAINER_FOLDER =
    "/usercache/u/appcache/application_1234567890123_0001/container_1234567890123_0001_01_000001";

const isInYarnContainer = ({ master, deployMode }: Master): boolean =>
    master === "yarn" && deployMode === "cluster";

/** What brings a script to the entry script, so that it lies where spark-submit would have run it from. */
export function optionForScript(uri: string, target: Master): SubmitOption | undefined {
    if (isInYarnContainer(target)) return "--files";
    return pathInUri(uri) ? undefined : "--py-files";
}

/** In a container, pyspark takes each URI in spark.submit.pyFiles for a path, and warns that it could not add it. */
const canBypassPyspark = (pyFiles: string[], target: Master, conf: Conf): boolean =>
    isInYarnContainer(target) &&
    !conf["spark.yarn.dist.forceDownloadSchemes"] &&
    !pyFiles.some((uri) => NEEDS_OPTION.test(uri));

/** Spark lists each archive in PYTHONPATH. Its paths are at least as long as these. */
function refuseLongPythonPath(pyFiles: string[], target: Master): void {
    const pathOf = (uri: string): string =>
        isInYarnContainer(target)
            ? `${SHORTEST_CONTAINER_FOLDER}/${nameInUri(uri)}`
            : (pathInUri(uri) ?? nameInUri(uri));
    const archives = pyFiles.filter((uri) => !nameInUri(uri).endsWith(".py"));
    if (archives.map(pathOf).join(":").replace(/%\w\w/g, "_").length < LONGEST_TEXT) return;
    throw new InputError(
        "pyFiles",
        `has ${archives.length} folders and archives. Spark lists each in PYTHONPATH, which holds at most 128 KiB.`,
        "Put them into fewer.",
    );
}

/** Gives the options for `lists`, and amends `conf` with those that go by a property. `hidden` are secret URIs. */
export function routeLists(
    lists: Lists,
    conf: Conf,
    target: Master,
    hidden: readonly string[],
): SubmitOptions {
    const options: SubmitOptions = {};
    let room = ROOM_FOR_OPTIONS;
    for (const [option, own] of Object.entries(lists) as [SubmitOption, string[]][]) {
        if (own.length === 0) continue;
        // The option displaces these properties, so what they list is moved into it.
        const keys = propertiesOf(option, target.master);
        const inherited = keys.flatMap((key) => conf[key]?.split(",") ?? []).filter(Boolean);
        for (const key of keys) delete conf[key];
        const entries = [...new Set([...inherited, ...own])];
        const list = entries.join(",");
        const size = Buffer.byteLength(list);
        if (option === "--py-files") refuseLongPythonPath(entries, target);

        if (option === "--py-files" && canBypassPyspark(entries, target, conf)) {
            conf[YARN_PY_FILES] = list;
        } else if (size > room || hidden.some((uri) => list.includes(uri))) {
            // A command line is short, and open to everyone on the machine.
            conf[propertyInPlaceOf(option, target)] = list;
        } else {
            options[option] = list;
            room -= size;
        }
    }
    return options;
}
