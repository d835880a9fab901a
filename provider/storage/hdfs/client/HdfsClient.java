import java.io.*;
import java.net.URI;
import java.util.*;
import java.util.concurrent.*;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.CreateFlag;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FsServerDefaults;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsCreateModes;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.io.Text;
import org.apache.hadoop.ipc.RemoteException;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.security.token.Token;

/**
 * Writes files with Hadoop's client, as told on standard input, and ends when that does. process.ts describes the
 * requests. Janino must be able to compile this, so it has no lambdas, and casts what comes out of a collection.
 */
public class HdfsClient implements Runnable {
    private static final int LARGE_FILE_BYTES = 16 * 1024 * 1024;
    private static final int LARGE_PACKET_BYTES = 256 * 1024;
    private static final long CLOSING_SECONDS = 5;

    private static final PrintStream replies = System.out;
    private static final ExecutorService threads = Executors.newCachedThreadPool();
    private static final Map<String, FSDataOutputStream> openDrafts =
            new ConcurrentHashMap<String, FSDataOutputStream>();

    private static Configuration conf;
    private static URI uri;
    private static FsServerDefaults defaults;
    /** Large packets spare the DataNodes work, but each takes its full size in memory, however small its file. */
    private static DistributedFileSystem forSmallFiles, forLargeFiles;

    private final int id;
    private final Iterator<String> words;
    private final byte[] body;
    private String draft = "";

    private HdfsClient(int id, String[] words, byte[] body) {
        this.id = id;
        this.words = Arrays.asList(words).iterator();
        this.body = body;
    }

    public static void main(String[] arguments) {
        System.setOut(System.err);
        try {
            // Hadoop wants a realm even where a token is the only login, and Java may not find the site's.
            System.setProperty("java.security.krb5.realm", "UNUSED");
            System.setProperty("java.security.krb5.kdc", "unused.invalid");
            conf = new HdfsConfiguration();
            UserGroupInformation.setConfiguration(conf);
            serve(new DataInputStream(new BufferedInputStream(System.in, 64 * 1024)));
        } catch (EOFException end) {
            closeDrafts();
            Runtime.getRuntime().halt(0);
        } catch (Throwable error) {
            System.err.println(error);
            Runtime.getRuntime().halt(1);
        }
    }

    private static void serve(DataInputStream input) throws IOException {
        while (true) {
            int id = input.readInt();
            byte[] text = new byte[input.readInt()];
            byte[] body = new byte[input.readInt()];
            input.readFully(text);
            input.readFully(body);
            threads.execute(new HdfsClient(id, new String(text, "UTF-8").split("\0", -1), body));
        }
    }

    /** A draft that was closed can be continued at once. An open one stays locked for a minute. */
    private static void closeDrafts() {
        for (Object draft : openDrafts.keySet()) {
            threads.execute(new HdfsClient(0, new String[] {"draft", (String) draft, "close"}, null));
        }
        threads.shutdown();
        try {
            threads.awaitTermination(CLOSING_SECONDS, TimeUnit.SECONDS);
        } catch (InterruptedException ignored) {
            // The process ends either way.
        }
    }

    public void run() {
        String fault = "";
        try {
            while (words.hasNext()) take(next());
        } catch (Throwable error) {
            fault = describe(error);
            close();
        }
        byte[] line = ("\n@" + id + " " + fault + "\n").getBytes(java.nio.charset.StandardCharsets.UTF_8);
        replies.write(line, 0, line.length);
        replies.flush();
    }

    private void take(String step) throws IOException {
        if (step.equals("set")) conf.set(next(), next());
        else if (step.equals("user")) logIn(next(), next(), next());
        else if (step.equals("token")) addToken(next());
        else if (step.equals("connect")) connect();
        else if (step.equals("draft")) draft = next();
        else if (step.equals("create")) create(number(), modes(), (short) number(), number());
        else if (step.equals("write")) stream().write(body);
        else if (step.equals("copy")) copy(next(), number(), number());
        else if (step.equals("finish")) finish(number(), next());
        else if (step.equals("close")) close();
        else if (step.equals("release")) release();
        else throw new IllegalArgumentException("There is no step " + step);
    }

    private String next() {
        return (String) words.next();
    }

    private long number() {
        return Long.parseLong(next());
    }

    private FsPermission modes() {
        return FsCreateModes.create(new FsPermission((short) number()), new FsPermission((short) number()));
    }

    private static Path pathOf(String path) {
        return new Path((String) null, (String) null, path);
    }

    private static void logIn(String fileSystem, String name, String proxyName) {
        uri = URI.create(fileSystem);
        UserGroupInformation user = UserGroupInformation.createRemoteUser(name);
        if (!proxyName.isEmpty()) user = UserGroupInformation.createProxyUser(proxyName, user);
        UserGroupInformation.setLoginUser(user);
    }

    /** A token from WebHDFS differs from one for RPC only in its labels. */
    private static void addToken(String text) throws IOException {
        Token token = new Token();
        token.decodeFromUrlString(text);
        token.setKind(new Text("HDFS_DELEGATION_TOKEN"));
        token.setService(new Text(fileSystem(conf).getCanonicalServiceName()));
        UserGroupInformation.getLoginUser().addToken(token);
    }

    private static DistributedFileSystem fileSystem(Configuration settings) throws IOException {
        DistributedFileSystem files = new DistributedFileSystem();
        files.initialize(uri, settings);
        return files;
    }

    private static void connect() throws IOException {
        forSmallFiles = fileSystem(conf);
        defaults = forSmallFiles.getServerDefaults();

        Configuration large = new Configuration(conf);
        large.setInt("dfs.client-write-packet-size", LARGE_PACKET_BYTES);
        large.setInt("dfs.client.write.max-packets-in-flight", 8);
        large.setBoolean("dfs.client.write.byte-array-manager.enabled", true);
        large.setInt("dfs.client.write.byte-array-manager.count-threshold", 1);
        forLargeFiles = fileSystem(large);
    }

    /** A zero leaves the replication or the block size to the server. */
    private void create(long size, FsPermission modes, short replication, long blockSize) throws IOException {
        DistributedFileSystem files = size >= LARGE_FILE_BYTES ? forLargeFiles : forSmallFiles;
        if (replication == 0) replication = defaults.getReplication();
        if (blockSize == 0) blockSize = defaults.getBlockSize();
        EnumSet flags = EnumSet.of(CreateFlag.CREATE, CreateFlag.OVERWRITE);
        Path path = pathOf(draft);
        openDrafts.put(draft, files.createNonRecursive(path, modes, flags, 4096, replication, blockSize, null));
    }

    private FSDataOutputStream stream() throws IOException {
        FSDataOutputStream stream = (FSDataOutputStream) openDrafts.get(draft);
        if (stream == null) throw new IOException(draft + " is not open");
        return stream;
    }

    private void copy(String file, long offset, long length) throws IOException {
        RandomAccessFile source = new RandomAccessFile(file, "r");
        try {
            source.seek(offset);
            byte[] piece = new byte[64 * 1024];
            for (long left = length; left > 0; left -= piece.length) {
                int count = (int) Math.min(left, (long) piece.length);
                source.readFully(piece, 0, count);
                stream().write(piece, 0, count);
            }
        } finally {
            source.close();
        }
    }

    private void finish(long size, String path) throws IOException {
        FSDataOutputStream stream = stream();
        if (stream.getPos() != size) throw new IOException(draft + " is not whole");
        // Whoever takes the stream closes it. A second close would return before the first had failed.
        if (openDrafts.remove(draft) == null) throw new IOException(draft + " is not open");
        stream.close();
        forSmallFiles.rename(pathOf(draft), pathOf(path), new Options.Rename[] {Options.Rename.OVERWRITE});
    }

    private void close() {
        try {
            Closeable stream = (Closeable) openDrafts.remove(draft);
            if (stream != null) stream.close();
        } catch (Throwable ignored) {
            // What the draft holds is checked before it is continued.
        }
    }

    private void release() throws IOException {
        if (!forSmallFiles.recoverLease(pathOf(draft))) throw new IOException(draft + " is still open");
    }

    /** The exception's name and the first line of its message. */
    private static String describe(Throwable error) {
        while (error.getClass() == IOException.class && error.getCause() != null) error = error.getCause();
        String name = error.getClass().getName();
        if (error instanceof RemoteException) name = ((RemoteException) error).getClassName();
        String message = String.valueOf(error.getMessage()).split("[\r\n]", 2)[0];
        return name.substring(name.lastIndexOf('.') + 1) + " " + message;
    }
}
