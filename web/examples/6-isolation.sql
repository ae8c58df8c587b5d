-- Who shares a sandbox
-- Functions with one owner share an interpreter. Another
-- owner, or STRICT ISOLATION, means another one.

CREATE FUNCTION leave(note STRING) RETURNS STRING
LANGUAGE PYTHON AS $$
import os
os.environ["NOTE"] = note
return note
$$;

CREATE FUNCTION same_owner() RETURNS STRING
LANGUAGE PYTHON AS $$
import os
return os.environ.get("NOTE")
$$;

CREATE FUNCTION other_owner() RETURNS STRING
LANGUAGE PYTHON AS $$
import os
return os.environ.get("NOTE")
$$;
ALTER FUNCTION other_owner OWNER TO analyst;

CREATE FUNCTION isolated() RETURNS STRING
LANGUAGE PYTHON STRICT ISOLATION AS $$
import os
return os.environ.get("NOTE")
$$;

CREATE TABLE left_behind AS SELECT leave('hello') AS note;

SELECT same_owner() AS same_owner,
       other_owner() AS other_owner,
       isolated() AS isolated;
