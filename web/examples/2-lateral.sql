-- One call for each row, with LATERAL
-- Arguments can be named, and can have defaults.

CREATE FUNCTION words(text STRING, shortest INT DEFAULT 1)
RETURNS TABLE (word STRING)
LANGUAGE PYTHON HANDLER 'Words' DETERMINISTIC AS $$
import re

class Words:
    def eval(self, text, shortest):
        for word in re.findall(r"\w+", text or ""):
            if len(word) >= shortest:
                yield (word.lower(),)
$$;

CREATE TEMPORARY VIEW notes AS VALUES
  ('Asleep in a burrow under the sand'),
  ('Left the burrow at dusk'),
  ('Tracks in the sand, back to the burrow'),
  ('Asleep again')
  AS t(note);

SELECT word, count(*) AS times
FROM notes, LATERAL words(note, shortest => 4)
GROUP BY word
ORDER BY times DESC, word;
