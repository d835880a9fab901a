/** An archive of classes in a host's cache, for the JVMs that run from the host's own Spark. */
import { digestOf } from "../../../common/digest";
import { jsonIn } from "../../../common/formats";
import type { Conf } from "../../../common/properties";
import { cachePathOn } from "../../../host/folders";
import type { Aid } from ".";
import {
    archiveConf,
    canUseArchive,
    CLASSES_NAME,
    classIndexSchema,
    holdsAny,
    type JvmRole,
} from "./class-archive";

/** Spark splits Java's options much as a shell does, and Java splits paths at colons. */
const NOT_PLAIN = /[\s"'\\:%{}$]/;
/** `gc` goes by the folder's time. */
const READ_INDEX = 'cat "$1/index.json" && touch "$1"';

/** `siteConf` is for a site whose properties are not in the plan. */
export function classesOnHost(roles: readonly JvmRole[], siteConf?: () => Promise<Conf>): Aid {
    return async ({ plan, host }, { java, jars, hasOwnLoading, settings }) => {
        const conf = { ...(await siteConf?.()), ...plan.conf };
        const fit = roles.filter((role) => canUseArchive(conf, role));
        const key = digestOf([java, plan.sparkHome, jars]).slice(0, 16);
        const folder = await cachePathOn(host, "tools", `classes-${key}`);
        if (!java || hasOwnLoading || fit.length === 0 || NOT_PLAIN.test(folder + plan.sparkHome)) return {};
        // YARN would give the driver's class path to the application master too, on a node with other files.
        if (settings && plan.master === "yarn") return {};

        const { stdout } = await host.run(["sh", "-c", READ_INDEX, "read", folder]);
        const index = classIndexSchema.safeParse(jsonIn(stdout)).data;
        if (!index) return { build: { order: { kind: "classes", target: folder } } };
        if (holdsAny(index, settings ?? [])) return {};
        const archive = { file: `${folder}/${CLASSES_NAME}`, classPath: settings && index.classPath };
        return { plan: { ...plan, conf: { ...plan.conf, ...archiveConf(conf, fit, archive) } } };
    };
}
