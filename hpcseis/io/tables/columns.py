"""The columns that several kinds of table have."""

from hpcseis.io.tables.headings import Column

ALONG_LINE = Column(
    "x",
    "x|c[dm]p_?x|dist|distance|position|chainage|location",
    "m",
    loosely="(x|dist|pos|loc).*",
)
DEPTH = Column("z", "z|d|(tvd_)?depth(_tvd)?|tvd(ss)?", "m", loosely="z_.*|(depth|prof|tvd).*")
TWO_WAY_TIME = Column(
    "t",
    "t|t0|twt|time|tnmo|tempo|(twt|(two|2)_way)_(t|time)|(t|time)_(twt|(two|2)_way)",
    "s",
    loosely=r"t[\d_].*|(twt|time|tempo).*",
)
ONE_WAY_TIME = Column(
    "owt", "owt|(owt|(one|1)_way)(_(t|time))?|(t|time)_(owt|(one|1)_way)", "s", loosely="owt.*"
)
ELEVATION = Column(
    "elevation",
    "((ground|surface)_)?(z|elev|elevation|height|level)|altitude|alt|rl|h|topo|topography",
    "m",
)
