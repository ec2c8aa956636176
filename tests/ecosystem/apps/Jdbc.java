import java.net.URI;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.sql.Types;

/** Generated keys, from enough executions for PostgreSQL's driver to use a server-side plan. */
public class Jdbc {
    public static void main(String[] arguments) throws SQLException {
        var url = URI.create(System.getenv("DATABASE_URL"));
        var isMysql = url.getScheme().equals("mysql");
        var address = "jdbc:%s://%s:%d%s".formatted(
            isMysql ? "mariadb" : "postgresql", url.getHost(), url.getPort(), url.getPath());
        try (var connection = DriverManager.getConnection(address, url.getUserInfo(), "")) {
            var type = isMysql ? "bigint AUTO_INCREMENT" : "bigserial";
            connection.createStatement().execute("CREATE TABLE t (id " + type + " PRIMARY KEY)");
            var sql = "INSERT INTO t (id) VALUES (?)";
            var insert = connection.prepareStatement(sql, Statement.RETURN_GENERATED_KEYS);
            for (long explicit = 10; explicit <= 30; explicit += 10) {
                for (Long id : new Long[] {null, 0L, explicit, null, null, 0L, null}) {
                    insert.setObject(1, id, Types.BIGINT);
                    insert.addBatch();
                }
                insert.executeBatch();
                System.out.print("batch with " + explicit + ":");
                for (var keys = insert.getGeneratedKeys(); keys.next(); ) {
                    System.out.print(" " + keys.getLong(1));
                }
                System.out.println();
            }
        }
    }
}
