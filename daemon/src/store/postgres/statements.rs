//! The statements that every connection of a session has prepared.

use tokio_postgres::Statement;

use super::connection::Connection;
use super::pages;
use crate::store::StoreError;

pub(super) struct Prepared {
    pub connection: Connection,
    pub sql: Statements,
}

/// Declares the struct, and prepares all its statements in one round trip.
macro_rules! statements {
    ($($name:ident: $sql:expr,)*) => {
        pub(super) struct Statements {
            $(pub $name: Statement,)*
        }

        impl Prepared {
            pub async fn new(connection: Connection) -> Result<Self, StoreError> {
                let ($($name,)*) = tokio::try_join!($(connection.prepare($sql)),*)?;
                Ok(Self { connection, sql: Statements { $($name,)* } })
            }
        }
    };
}

statements! {
    get: "SELECT value FROM apgs.records WHERE key = $1",
    get_many: "SELECT (SELECT value FROM apgs.records WHERE key = wanted) \
               FROM unnest($1::bytea[]) WITH ORDINALITY AS u (wanted, place) ORDER BY place",
    page: pages::PAGE,
    commit: "SELECT apgs.apply($1, $2, $3, $4, $5, $6)",
    hold: "SELECT stage, stored FROM apgs.hold($1, $2, $3)",
    release: "SELECT pg_advisory_unlock($1::bigint)",
    spend: "SELECT added, lowest FROM apgs.spend($1, $2)",
    raise_floor: "UPDATE apgs.challenge_window \
                  SET asked = greatest(asked, $1), floor = greatest(floor, $2) \
                  RETURNING asked, floor",
    count_spent: "SELECT issued, challenge, count(*) OVER () FROM (\
                  SELECT * FROM apgs.spent WHERE (issued, challenge) < ($1, $2) AND issued >= $3 \
                  ORDER BY issued DESC, challenge DESC LIMIT $4\
                  ) AS batch ORDER BY issued, challenge LIMIT 1",
    skip_spent: "SELECT issued, challenge FROM apgs.spent \
                 WHERE (issued, challenge) >= ($1, $2) AND issued < $3 \
                 ORDER BY issued, challenge OFFSET $4 LIMIT 1",
    delete_spent: "DELETE FROM apgs.spent \
                   WHERE (issued, challenge) >= ($1, $2) AND (issued, challenge) < ($3, $4)",
    scrub_state: "SELECT EXISTS (SELECT FROM apgs.erasures), rest_until <= now() FROM apgs.scrub",
}
