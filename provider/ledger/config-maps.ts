import type { V1ConfigMap } from "@kubernetes/client-node";
import { lineageOf } from "../common/ids";
import { type Ledger, type Table, TABLE_NAMES } from "./ledger";

/** What the ledger needs of a Kubernetes namespace. */
export interface ConfigMaps {
    readonly namespace: string;
    get(kind: "configmaps", name: string): Promise<V1ConfigMap | undefined>;
    list(kind: "configmaps", query: { labelSelector: string }): Promise<{ items: V1ConfigMap[] }>;
    put(kind: "configmaps", content: V1ConfigMap): Promise<void>;
    remove(kind: "configmaps", name: string): Promise<void>;
}

interface Layout {
    /** What comes before the key in a ConfigMap's name. */
    start: string;
    /** The entry that holds the text. */
    file?: string;
    /** The label by which the table is listed, given a key or its start. */
    label?(key: string): [name: string, value: string];
}

/** One ConfigMap for each record. All of them get `labels`. */
export function ledgerInConfigMaps(api: ConfigMaps, labels: Record<string, string>): Ledger {
    const tableOf = ({ start, file, label }: Layout): Table => ({
        placeOf: (key) => `in the ConfigMap ${api.namespace}/${start}${key}`,
        async read(key) {
            const found = await api.get("configmaps", start + key);
            return found && (found.data?.[file ?? ""] ?? "");
        },
        write(key, text) {
            const own = label && Object.fromEntries([label(key)]);
            const metadata = { name: start + key, labels: { ...labels, ...own } };
            return api.put("configmaps", { metadata, ...(file && { data: { [file]: text } }) });
        },
        remove: (key) => api.remove("configmaps", start + key),
        async list(prefix = "") {
            const { items } = await api.list("configmaps", { labelSelector: label!(prefix).join("=") });
            return items.map(({ metadata }) => ({ key: metadata!.name!.slice(start.length) }));
        },
    });
    const spares = `sparkyard-${TABLE_NAMES.spares}`;
    return {
        runs: tableOf({ start: "sparkyard-", file: "run.json" }),
        spares: tableOf({ start: `${spares}-`, file: "spare.json", label: () => [spares, "true"] }),
        marks: tableOf({
            start: `sparkyard-${TABLE_NAMES.marks}-`,
            label: (key) => ["sparkyard-lineage", lineageOf(key)],
        }),
    };
}
