import type * as pulumi from "@pulumi/pulumi";
import type { Cluster, DeployMode, Integer } from "./types";

export type { Cluster, DeployMode } from "./types";
export { kubernetes, type KubernetesClusterArgs, type KubernetesToleration } from "./kubernetes-cluster";

type Input<T> = pulumi.Input<T>;

export interface LocalClusterArgs {
    /**
     * How many tasks run at once.
     * @default "*", one for each core
     */
    threads?: Input<Integer | "*">;
    /**
     * How often a task may fail before the job does.
     * @default 1
     */
    maxFailures?: Input<Integer>;
    /** An ssh host to run on. By default, this machine. */
    via?: Input<string>;
}

export interface YarnClusterArgs {
    /** @default "client" */
    deployMode?: Input<DeployMode>;
    /** The YARN queue. By default, the site's. */
    queue?: Input<string>;
    /** The edge node to submit from, as an ssh host. `hadoopConfDir`, `keytab` and `sparkHome` are then paths there. */
    via?: Input<string>;
    /**
     * The folder with core-site.xml and yarn-site.xml.
     * @default HADOOP_CONF_DIR, else YARN_CONF_DIR
     */
    hadoopConfDir?: Input<string>;
    /** The Hadoop user on a cluster without Kerberos. By default, `HADOOP_USER_NAME` or your login name. */
    user?: Input<string>;
    /** The Kerberos principal of `keytab`. By default, your ticket is used. */
    principal?: Input<string>;
    /** The keytab of `principal`. Spark renews its tokens with it, so jobs can outlast a ticket. */
    keytab?: Input<string>;
    /** The user to act as. It cannot be combined with `principal`. */
    proxyUser?: Input<string>;
    /** A PEM file with the authority that signed the cluster's TLS certificates. */
    caFile?: Input<string>;
    /**
     * The private folder for submit records and uploads.
     * @default ".sparkyard" in your HDFS home
     */
    stagingDir?: Input<string>;
    /**
     * A folder in which a team shares Spark's jars and environments. Everyone can read what is put there, which
     * lets YARN cache it across users. By default they stay private, in `stagingDir`.
     * @example "hdfs:///shared/sparkyard"
     */
    sharedDir?: Input<string>;
    /**
     * For Cloudera: `true`, or the parcel's folder if that is not /opt/cloudera/parcels/CDH. It makes
     * /etc/hadoop/conf the default `hadoopConfDir`, and points pyarrow at the parcel's libhdfs.
     */
    cdh?: Input<boolean | string>;
}

interface MasterArgs {
    /** @default "client" */
    deployMode?: Input<DeployMode>;
    /** In cluster mode, has the cluster restart a driver that fails. */
    supervise?: Input<boolean>;
    /** The most cores that one job takes in all. By default, what `executors` comes to, else all there are. */
    totalCores?: Input<Integer>;
    /** The ssh host to submit from. By default, this machine. */
    via?: Input<string>;
}

export interface StandaloneClusterArgs extends MasterArgs {
    /**
     * The master, or all masters of a highly available cluster.
     * @example ["spark://one:7077", "spark://two:7077"]
     */
    masters: Input<string | readonly Input<string>[]>;
    /** The masters' web pages, which tell a job's state. By default, port 8080 of each master. */
    webUrls?: Input<readonly Input<string>[]>;
    /** The cluster's `spark.authenticate.secret`. Pass a Pulumi secret. */
    secret?: Input<string>;
    /**
     * A folder or URI that the workers can read too, for submit records and, in cluster mode, the job's files.
     * By default these stay on the machine that submits, whose paths the workers then have to see.
     */
    stagingDir?: Input<string>;
}

export interface MesosClusterArgs extends MasterArgs {
    /**
     * The Mesos master, or in cluster mode the dispatcher.
     * @example "mesos://master:5050"
     */
    master: Input<string>;
}

/** YARN's settings count only where the master is `yarn`. */
export interface MasterUrlArgs extends YarnClusterArgs {
    /**
     * What spark-submit takes as `--master`. For `k8s://`, the kubeconfig decides which cluster is used.
     * @example "local[4]"
     */
    master: Input<string>;
    /** On Kubernetes, the image with Spark. */
    image?: Input<string>;
    /** On Kubernetes, the namespace. */
    namespace?: Input<string>;
    /** On Kubernetes, the driver's service account. */
    serviceAccount?: Input<string>;
}

/** Spark in one JVM, with no cluster. */
export function local(args: LocalClusterArgs = {}): Cluster {
    return { ...args, kind: "local" };
}

/** A Hadoop YARN cluster. */
export function yarn(args: YarnClusterArgs = {}): Cluster {
    return { ...args, kind: "yarn" };
}

/** Spark's own cluster manager. */
export function standalone(args: StandaloneClusterArgs): Cluster {
    return { ...args, kind: "standalone" };
}

/** A Mesos cluster, passed through to Spark 3. In cluster mode a job needs `wait: false`. */
export function mesos(args: MesosClusterArgs): Cluster {
    return { ...args, kind: "mesos" };
}

/** The cluster that a master URL names, for a program that gets the URL from its configuration. */
export function fromMaster(args: MasterUrlArgs): Cluster {
    return { ...args, kind: "fromMaster" };
}
