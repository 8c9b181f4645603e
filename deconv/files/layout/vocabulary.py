"""The names of columns and rows that the reader knows, in lower case and without punctuation."""

import re

# The role that a whole name suggests.
ROLES = {
    "scenario": "scenario scenarios scen outer",
    "id": "id ids name label key subject subj patient participant person individual unit item site "
    "group sample specimen case study gene player school hospital state country batch",
    "index": "index idx row rownames rowid no nr # unnamed0 indexlevel0 level0",
    "replicate": "replicate replication rep repl repeat repetition run trial iteration iter draw "
    "inner path visit occasion variable epoch fold attempt",
    "value": "value values val y yi estimate est effect effectsize beta betahat coef measurement "
    "measure reading result response outcome output loss pnl payoff score observed grade",
    "se": "se sei sem stderr stderror standarderror sterr serr sebeta sebetahat err error errors "
    "uncertainty unc xerr yerr",
    "var": "vi samplingvariance samplingvar",
    "low": "low lo lower lwr lb lcl lci cilb cil conflow asymplcl",
    "high": "high hi upper upr ub ucl uci ciub ciu confhigh asympucl",
    "margin": "margin moe marginoferror halfwidth ci",
    "df": "df dof degreesoffreedom",
    "mean": "mean means avg average ybar xbar samplemean",
    "sd": "sd sds std stdev stddev standarddeviation sigma samplesd",
    "count": "n m count counts reps replicates replications nrep nreps nreplicates nobs size "
    "samplesize ni",
    "size": "ntot ntotal npatients nsubjects nparticipants nsamples numsamples samples ncases "
    "ncontrols ncontrol nctrl ntreat ntreated ntreatment ntrt ne nc nt neff enrolled",
    "successes": "successes success hits events positives wins deaths nsuccess nsuccesses "
    "clicks conversions",
    "trials": "trials ntrials attempts atbats impressions",
    "exposure": "exposure exposures personyears pyears pyrs persontime ti",
    "weights": "weight weights w wt wgt likelihoodratio importanceweight importanceweights",
    "total": "total totals sum",
    "statistic": "var variance median min max minimum maximum range cv failures fail fails failed "
    "ai bi di tpos tneg cpos cneg",
    "test": "pval pvalue padj qval qvalue fdr stat statistic tstat tvalue zvalue",
    "position": "step tick position pos bp chr chrom chromosome start end",
    "coordinate": "latitude longitude lat lon",
    "bookkeeping": "seed date time timestamp year",
}
MEANINGS = {name: role for role, names in ROLES.items() for name in names.split()}
# Roles that a word still tells as part of a longer name, as in "loss_sd" or "Mean loss".
TELLING_ROLES = ("se", "sd", "mean", "weights", "total", "successes", "trials")

# What else a name or a word of it tells.
_WORDS = {
    "numbering": "id no nr num number index idx name code #",
    "successes beside n": "s k x y r xi",
    "events beside an exposure": "claims nclaims numclaims claimnb claimcount cases failures "
    "accidents count xi",
    "a success": "c correct pass passed right success yes",
    "a failure": "i incorrect fail failed wrong failure no",
    "a ratio": "or rr hr irr oddsratio riskratio hazardratio rateratio relativerisk expcoef",
    "a test beside an error": "p z t",
    "a series": "metric metrics model strategy arm treatment option method line statistic",
    "a part": "state part component coverage peril year period cycle month step tick batch",
    "a status": "status exit converged",
    "a replicate": "sample sidx patient seed",
    "a unit": "unit units",
    "an estimate": "value estimate est effect effectsize beta betahat coef yi y mean",
    "a variance": "vi var variance v samplingvariance samplingvar",
    "an interval": "ci conf cl confidence interval bound limit",
    "a sample size": "n ni nobs samplesize",
    "a quantile": "q p quantile percentile pct",
    "a study": "study studyid studyname author paper gene snp",
    "a category": "country region continent sex gender type category design arm treatment journal",
}
WORDS = {kind: frozenset(words.split()) for kind, words in _WORDS.items()}

TOTAL = re.compile(
    r"((grand|sub|column)[ -]?)?(totals?|sum|mean|average|avg)|overall|.+ total"
    r"|__\w+|N_(unmapped|multimapping|noFeature|ambiguous)"  # of the programs that count reads
    r"|summe|gesamt|mittelwert|somme|moyenne|totale|totaal|suma|итого|合计|合計",
    re.IGNORECASE,
)
STATISTIC = re.compile(
    r"all|n|count|s\.?d|se|sem|std?\.? ?(dev)?|standard deviation|var(iance)?|median"
    r"|min(imum)?|max(imum)?|cv",
    re.IGNORECASE,
)
ERROR_BAR = re.compile(
    r"(.*(?:err|error|unc))[ _]?(?:[12pm+-]|plus|minus|pos|neg|hi|high|up|upper|lo|low|lower|down)",
    re.IGNORECASE,
)
