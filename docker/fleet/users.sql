-- The fleet's users. There are none at first; `rust-auth hash` makes a value for the second column.
CREATE TABLE users (name text PRIMARY KEY, hash text NOT NULL);

CREATE ROLE httpd LOGIN PASSWORD :'password';
GRANT SELECT ON users TO httpd;
