import type { V1EnvVar, V1Secret } from "@kubernetes/client-node";
import { InputError, messageOf } from "../../../common/errors";
import { formatBytes } from "../../../common/units";
import type { KubeConnection } from "./connection";
import { RUN_FOLDER } from "./names";
import type { Mount } from "./template";

/** Kubernetes takes 1 MiB. */
const MAX_BYTES = 1000 * 1024;

export const slotKey = (name: string): string => `slot-${name}`;

/** Collects the files and variables that a run's pods get. Any of them may be secret, so all are in a Secret. */
export class RunSecret {
    private readonly entries = new Map<string, Buffer>();
    private readonly keysOfFiles = new Map<string, string>();

    constructor(readonly name: string) {}

    /** Returns the path at which pods see the file. */
    addFile(path: string, content: string | Buffer): string {
        const key = `file-${this.keysOfFiles.size}-${path.replace(/[^\w.-]/g, "_").slice(-60)}`;
        this.keysOfFiles.set(path, key);
        this.entries.set(key, Buffer.from(content));
        return `${RUN_FOLDER}/${path}`;
    }

    /** An empty file, whose content can be patched in while the pod runs. */
    addSlot(name: string): void {
        this.keysOfFiles.set(name, slotKey(name));
        this.entries.set(slotKey(name), Buffer.alloc(0));
    }

    addVariables(variables: Record<string, string>): V1EnvVar[] {
        return Object.entries(variables).map(([name, value]) => {
            this.entries.set(`env-${name}`, Buffer.from(value));
            return { name, valueFrom: { secretKeyRef: { name: this.name, key: `env-${name}` } } };
        });
    }

    get size(): number {
        return [...this.entries.values()].reduce((sum, content) => sum + content.length, 0);
    }

    /** A mount of the files that have been added so far. */
    mounts(): Mount[] {
        const items = [...this.keysOfFiles].map(([path, key]) => ({ key, path }));
        const volume = {
            name: "sparkyard-run",
            secret: { secretName: this.name, items, defaultMode: 0o555 },
        };
        return items.length > 0 ? [{ volume, at: { mountPath: RUN_FOLDER, readOnly: true } }] : [];
    }

    manifest(labels: Record<string, string>): V1Secret {
        const entries = [...this.entries];
        const { size } = this;
        if (size > MAX_BYTES) {
            const fault = `the job's settings and unstaged files come to ${formatBytes(size)}, and a Secret holds 1 MiB.`;
            throw new InputError("cluster.staging", fault, "Set it, and pass large data as files.");
        }
        const data = Object.fromEntries(entries.map(([key, content]) => [key, content.toString("base64")]));
        return { apiVersion: "v1", kind: "Secret", metadata: { name: this.name, labels }, data };
    }
}

/** A Secret that stays changes no verdict, and must hide no other error, so this only warns. */
export async function removeSecret({ api, context }: KubeConnection, name: string): Promise<void> {
    await api.remove("secrets", name).catch((error: unknown) => {
        context.warn(
            `The Secret ${name}, which holds the run's settings and credentials, could not be deleted. ` +
                `${messageOf(error)} To delete it now: kubectl delete secret -n ${api.namespace} ${name}`,
        );
    });
}
