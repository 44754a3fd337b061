from scripts.surface import RECORD, surface


def test_the_public_surface_is_what_the_record_says():
    recorded, present = set(RECORD.read_text().splitlines()), surface()
    assert sorted(recorded - present) == [], "these were promised, and programs depend on them"
    assert sorted(present - recorded) == [], "these are new: record them with `make docs`"
