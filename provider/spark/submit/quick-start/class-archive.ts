/**
 * An archive of classes that a JVM maps into memory, in place of loading them. Java uses one only where its jars lead
 * the class path, so it is offered only where nothing that they overtake could have been found in their place. Pure.
 */
import { z } from "zod";
import type { Conf } from "../../../common/properties";
import { GIB, MIB } from "../../../common/units";
import { mebibytes } from "../../job/sizing";

export const CLASSES_NAME = "sparkyard-classes.jsa";

/** What build.py writes beside an archive. */
export const classIndexSchema = z.object({
    version: z.literal(1),
    classPath: z.string(),
    /** All that the jars hold, by the first two parts of each path. */
    names: z.array(z.string()),
});
export type ClassIndex = z.infer<typeof classIndexSchema>;

export type JvmRole = "driver" | "executor";

export interface ClassArchive {
    /** As the JVM finds it. */
    file: string;
    /** Unset where the jars lead the class path as it is. */
    classPath?: string;
}

/** With these, a JVM shares classes in a way of its own, or would print a warning of ours. */
export const OWN_CLASS_LOADING = /-Xshare|Archive|AOT|agent|-Xbootclasspath|java\.system\.class\.loader/;
const JAVA_VARIABLES = {
    driver: /^spark\.yarn\.appMasterEnv\.\w*JAVA\w*_OPTIONS$/,
    executor: /^spark\.executorEnv\.\w*JAVA\w*_OPTIONS$/,
};
/** These lay objects out in another way than the archive does, and so does a larger heap. */
const OTHER_LAYOUT = /UseZGC|-UseCompressed|ObjectAlignment|CompactObjectHeaders/;
const LARGEST_HEAP_MIB = (31 * GIB) / MIB;
/** Most repositories have these, as Spark's jars do, and no program loads them. */
const FOR_READERS = /^(LICENSE|NOTICE|README)\b/;

/** Whether the jars hold one of `paths`, or something inside one. */
export function holdsAny({ names }: ClassIndex, paths: readonly string[]): boolean {
    const held = new Set(names.flatMap((name) => [name, name.split("/")[0]!]));
    return paths.some((path) => !FOR_READERS.test(path) && held.has(path.split("/", 2).join("/")));
}

export function canUseArchive(conf: Conf, role: JvmRole): boolean {
    const setting = (name: string): string => conf[`spark.${role}.${name}`] ?? "";
    const ofVariables = Object.keys(conf).filter((key) => JAVA_VARIABLES[role].test(key));
    const options = [
        setting("defaultJavaOptions"),
        setting("extraJavaOptions"),
        ...ofVariables.map((key) => conf[key]),
    ].join(" ");
    const hasJarsAhead =
        `${setting("defaultExtraClassPath")}${setting("extraClassPath")}`.trim() !== "" ||
        conf["spark.yarn.user.classpath.first"]?.trim().toLowerCase() === "true";
    const isLaidOutAlike =
        !OTHER_LAYOUT.test(options) && (mebibytes(conf[`spark.${role}.memory`]) ?? 0) <= LARGEST_HEAP_MIB;
    return !hasJarsAhead && !OWN_CLASS_LOADING.test(options) && isLaidOutAlike;
}

/** The properties that change. Another Java passes over the archive without a word, as this one does a damaged one. */
export function archiveConf(conf: Conf, roles: readonly JvmRole[], { file, classPath }: ClassArchive): Conf {
    const flags = `-XX:+IgnoreUnrecognizedVMOptions -XX:SharedArchiveFile=${file} -XX:+VerifySharedSpaces -Xlog:cds*=off`;
    const changes: Conf = {};
    for (const role of roles) {
        const options = `spark.${role}.extraJavaOptions`;
        changes[options] = conf[options] ? `${flags} ${conf[options]}` : flags;
        if (classPath) changes[`spark.${role}.extraClassPath`] = classPath;
    }
    return changes;
}
