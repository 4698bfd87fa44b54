import pytest

from quantize import OutputError, quantize_folder
from tests.batch.folders import RECORD, contents, fill

# As version 1 wrote it for `-k 16`, for a source holding "source" and an output holding "output".
# Every release must read this, so never update it.
VERSION_1 = (
    '{"format": "quantize-batch-record", "version": 1}\n'
    '{"palette":[[0,0,0,255]],"inputs":"00000000000000000000000000000000","left_out":[]}\n'
    '{"output":"a.jpg.png","source":"a.jpg","source_stamp":[6,1,1],'
    '"source_sha256":"41cf6794ba4200b839c53531555f0f3998df4cbb01a4d5cb0b94e3ca5e23947d",'
    '"options":"a09bc1d1843eb0131849660994a4d34e",'
    '"sha256":"e0ee8bb50685e05fa0f47ed04203ae953fdfd055f5bd2892ea186504254f8c3a",'
    '"stamp":[6,2,2],"replaces":null,"input_format":"jpeg","width":3,"height":2,"frames":1,'
    '"colors":16,"rmse":1.5,"output_bytes":6}\n'
)


def lay_out(src, dst, record):
    dst.mkdir()
    (src / "a.jpg").write_text("source")
    (dst / "a.jpg.png").write_text("output")
    (dst / RECORD).write_text(record)


def test_version_1_is_read(src, dst):
    lay_out(src, dst, VERSION_1)
    (row,) = quantize_folder(src, dst, 16).files
    assert (row.status, row.output, row.width, row.rmse) == ("skipped", str(dst / "a.jpg.png"), 3, 1.5)


@pytest.mark.parametrize("damage", ['{"output":"b.p', "\0\0\0", "[]\n7\n{}\n", '{"output":1,"source":2}\n'])
def test_damaged_lines_cost_no_others(src, dst, damage):
    lay_out(src, dst, VERSION_1 + damage)
    assert quantize_folder(fill(src, "b.png"), dst, 16).converted == 1
    assert quantize_folder(src, dst, 16).skipped == 2


def test_a_record_cannot_send_an_output_out_of_dst(src, dst, tmp_path):
    lay_out(src, dst, VERSION_1.replace("a.jpg.png", "../a.png"))
    quantize_folder(fill(src, "a.jpg"), dst)
    assert (dst / "a.png").exists()
    assert not (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSION_1.replace('"version": 1', '"version": 2'), "a newer Quantize"),
        ("notes", "not a record of ours"),
    ],
)
def test_a_record_that_we_cannot_read_is_left_alone(src, dst, text, message):
    lay_out(src, dst, text)
    with pytest.raises(OutputError, match=message):
        quantize_folder(fill(src, "b.png"), dst, force=True)
    assert (dst / RECORD).read_text() == text
    assert contents(dst) == {"a.jpg.png": b"output"}


def test_the_record_holds_one_line_per_output(src, dst):
    fill(src, "a.png", "b.png")
    for colors in (2, 3, 4):
        quantize_folder(src, dst, colors)
    assert len((dst / RECORD).read_text().splitlines()) == 1 + 2
    (src / "b.png").unlink()
    (dst / "b.png").unlink()
    quantize_folder(src, dst, 4)
    assert len((dst / RECORD).read_text().splitlines()) == 1 + 1
