import java.io.*;
import java.lang.reflect.Field;
import java.util.Map;
import org.codehaus.janino.SimpleCompiler;

/** Usage: Compile SOURCE FOLDER. Stands in for javac, which a JRE lacks, with the compiler among Spark's jars. */
public class Compile {
    public static void main(String[] arguments) throws Exception {
        ClassLoader loader = new SimpleCompiler(arguments[0]).getClassLoader();
        // Janino 3.0 has no method that gives the bytes.
        Field field = loader.getClass().getDeclaredField("classes");
        field.setAccessible(true);
        Map classes = (Map) field.get(loader);
        for (Object name : classes.keySet()) {
            OutputStream file = new FileOutputStream(new File(arguments[1], name + ".class"));
            file.write((byte[]) classes.get(name));
            file.close();
        }
    }
}
