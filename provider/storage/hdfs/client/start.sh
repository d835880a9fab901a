#!/usr/bin/env bash
# Usage: start.sh TOOLS SPARK_HOME JAVA_FLAG...
# Runs HdfsClient.java on the first of these whose Hadoop jars suit this Java: the Spark that is named, if any, the
# machine's Hadoop, and each pyspark under the folder TOOLS. What is compiled is kept under TOOLS too.
here=${0%/*} tools=$1 spark=$2
shift 2
java=${JAVA_HOME:+$JAVA_HOME/bin/}java
javac=${JAVA_HOME:+$JAVA_HOME/bin/}javac
nothing_at_hand=127
shopt -s nullglob
umask 077

version=$("$java" -fullversion 2>&1) || exit $nothing_at_hand
sparks=(${spark:+"$spark"} "$tools"/pyspark-*/pyspark)

joined() {
    local IFS=:
    echo "$*"
}

# Few jars start quicker than all, and with no logger among them none is set up.
jars_of_spark() {
    local shaded=("$1"/jars/hadoop-client-{api,runtime}-*.jar) plain=("$1"/jars/hadoop-hdfs-client-*.jar)
    if [ ${#shaded[@]} = 2 ]; then
        jars=("${shaded[@]}" "$1"/jars/{slf4j-api,jcl-over-slf4j,commons-logging}-*.jar)
    else
        jars=("$1"/jars/*.jar)
        [ ${#plain[@]} != 0 ]
    fi
}

jars_of_hadoop() {
    local entries entry
    IFS=: read -ra entries < <("${HADOOP_HOME:+$HADOOP_HOME/bin/}hdfs" classpath 2>/dev/null </dev/null)
    jars=()
    for entry in "${entries[@]}"; do
        case $entry in
            *.jar) jars+=("$entry") ;;
            */\*) jars+=("${entry%/*}"/*.jar) ;;
        esac
    done
    [ ${#jars[@]} != 0 ]
}

compile_into() {
    local home janino
    for home in "${sparks[@]}"; do
        janino=("$home"/jars/{janino,commons-compiler}-*.jar)
        [ ${#janino[@]} = 0 ] || {
            "$java" -XX:TieredStopAtLevel=1 -cp "$(joined "${janino[@]}"):$class_path" \
                org.codehaus.janino.SimpleCompiler "$here/Compile.java" Compile "$here/HdfsClient.java" "$1"
            return
        }
    done
    command -v "$javac" || return $nothing_at_hand
    "$javac" -J-XX:TieredStopAtLevel=1 -proc:none -nowarn -cp "$class_path" -d "$1" "$here/HdfsClient.java"
}

# Sets `class_path` and `folder` for `jars`, and compiles the client unless that has been done.
prepare() {
    local key draft code
    class_path=$(joined "${jars[@]}")
    key=$({ echo "$JAVA_HOME $version" && LC_ALL=C ls -lLi "${jars[@]}" && cat "$here/HdfsClient.java"; } | cksum)
    folder=$tools/hdfs-client-${key%% *}
    [ -s "$folder/classes/HdfsClient.class" ] && return
    mkdir -p "$folder/classes" && draft=$(mktemp -d "$folder/draft.XXXXXX") || return
    complaint=$(compile_into "$draft" 2>&1 </dev/null) && mv -f "$draft/HdfsClient.class" "$folder/classes/"
    code=$?
    rm -rf "$draft"
    [ $code = 0 ] || [ $code = $nothing_at_hand ] || failure=$(grep -E 'Error|Exception|error:' <<<"$complaint" | tail -n 1)
    return $code
}

choose() {
    local home
    [ -n "$spark" ] && jars_of_spark "$spark" && prepare && return
    jars_of_hadoop && prepare && return
    for home in "$tools"/pyspark-*/pyspark; do
        jars_of_spark "$home" && prepare && return
    done
    return 1
}

failure=
if ! choose; then
    [ -n "$failure" ] || exit $nothing_at_hand
    echo "it could not be compiled ($failure)" >&2
    exit 1
fi
touch "$folder"

# Folders come last, since Java archives no class that comes after one.
flags=("$@" -XX:+IgnoreUnrecognizedVMOptions)
client=(-cp "$class_path:$folder/classes${HADOOP_CONF_DIR:+:$HADOOP_CONF_DIR}" HdfsClient)
archive=$folder/classes.jsa

# Most of the start goes to loading classes, so they are kept in the form that a JVM maps into memory.
case "$version $JAVA_TOOL_OPTIONS $_JAVA_OPTIONS $JDK_JAVA_OPTIONS" in
    *\"1.8.* | *-Xshare* | *Archive* | *AOT* | *agent*) exec "$java" "${flags[@]}" "${client[@]}" ;;
esac
# Java crashes on a damaged archive.
if [ -s "$archive" ] && [ "$(cksum <"$archive")" = "$(cat "$folder/checksum")" ]; then
    exec "$java" "${flags[@]}" -Xshare:auto -XX:SharedArchiveFile="$archive" "${client[@]}"
fi
[ -z "$(find "$folder/attempt" -mmin -1440 2>/dev/null)" ] || exec "$java" "${flags[@]}" "${client[@]}"

# This run lists the classes. If it wrote to a DataNode, they are archived afterwards, while nobody waits.
draft=$folder/draft.$$
"$java" "${flags[@]}" -XX:DumpLoadedClassList="$draft.list" "${client[@]}"
code=$?
if [ $code = 0 ] && grep -qs 'DataStreamer.ResponseProcessor' "$draft.list" && touch "$folder/attempt"; then
    {
        nice "$java" "${flags[@]}" -Xshare:dump -XX:SharedClassListFile="$draft.list" \
            -XX:SharedArchiveFile="$draft.jsa" -cp "$class_path" &&
            cksum <"$draft.jsa" >"$folder/checksum" && mv -f "$draft.jsa" "$archive"
        rm -f "$draft".*
    } </dev/null >/dev/null 2>&1 &
else
    rm -f "$draft.list"
fi
exit $code
