#!/usr/bin/env bash
# Compiles a small paper of figures and tables with pdfLaTeX.
#
# usage: paper.sh GOIBENCH RESULTS [FOLDER]
set -euo pipefail
goibench=$(realpath "$1")
results=$(realpath "$2")
folder=${3:-$(mktemp -d)}
[ $# -gt 2 ] || trap 'rm -rf "$folder"' EXIT
mkdir -p "$folder/corpus"
cd "$folder"

name='a_b%c#d\eλ'
printf '%s\n' '@param n = 2..12 by 2, 400' '#chain{n}(\x.x)' >"corpus/$name.lam"
"$goibench" corpus --quiet --max-steps 1e6 --csv r.csv
"$goibench" predict corpus --quiet --csv p.csv
"$goibench" plot "$results" --machines iam,kam,exam --out trade-off.pdf
"$goibench" plot r.csv p.csv --x param --y steps --title "$name" --out steps.pdf
"$goibench" plot r.csv --x param --y time --title "$name" --out time.tex
"$goibench" plot "$results" --machines iam,kam,exam --out trade-off.tex
"$goibench" report r.csv p.csv "$results" --format latex >tables.tex
"$goibench" trace '(\z.z) ((\x_1.x_1 x_1) (\y.y))' --format latex >trace.tex
"$goibench" types '(\z.z) ((\x.x x) (\y.y))' --format latex >derivation.tex
for machine in iam jam kam space-kam cek lam secd lazy-kam kn knv; do
  "$goibench" rules "$machine" --format latex
done >rules.tex
"$goibench" rules kam | sed '/^claims/,$d; s/^sea:/•_β-1:/; s/\be\b/ρ_é/g' >greek.rules
{
  "$goibench" rules greek.rules --format latex
  printf '@param n = 1..3\n#chain{n}(\\x.x)\n' | "$goibench" formula - --by 'steps,steps / 3,2^param * param' --format latex
  "$goibench" rules exam-global --format latex --full
} >>rules.tex
cat >paper.tex <<'END'
\documentclass{article}
\usepackage{amssymb,booktabs,ebproof,graphicx,longtable,pgfplots}
\begin{document}
\begin{center}
\includegraphics{trade-off.pdf}\par\input{trade-off}\par\includegraphics{steps.pdf}\par\input{time}\par
\input{derivation}
\end{center}
\input{rules}
\input{trace}
\input{tables}
\end{document}
END
for _ in 1 2; do
  pdflatex -interaction=nonstopmode -halt-on-error paper.tex >/dev/null || { tail -n 30 paper.log; exit 1; }
done
if grep -A 2 Overfull paper.log; then exit 1; fi

# The same in two columns, with the tables and figures that an author would choose.
"$goibench" report "$results" --family programs/sort --machines kam,jam,exam --measures steps,space --out table.tex
"$goibench" report r.csv p.csv --measures size,steps,time --param 2,12,400 --out narrow.tex
"$goibench" report r.csv --out all.tex
"$goibench" plot "$results" --family programs --machines jam,kam,exam --x param --y steps \
  --x-label 'size of the input' --y-label "$name" --out real.tex
"$goibench" plot p.csv --x param --y steps --out huge.tex
"$goibench" profile '#5 #2 (\x.x) (\x.x)' --out twelve.tex \
  --machines iam,kam,exam,exam-level,jam,pam,rknl,cek,kn,optimal,greek.rules,secd
grep -q 'ymode=log' real.tex
grep -q '(64,286725)' real.tex
cat >columns.tex <<'END'
\documentclass[twocolumn]{article}
\usepackage{amssymb,booktabs,graphicx,pgfplots}
\setlength{\textwidth}{175mm}\setlength{\oddsidemargin}{-8mm}\setlength{\columnsep}{6mm}
\begin{document}
\begin{table}\caption{Sorting}\input{table}\end{table}
\begin{table}\caption{Chains}\input{narrow}\end{table}
\begin{figure}\centering\input{real}\caption{Programs}\end{figure}
\begin{figure}\centering\input{trade-off}\caption{The trade-off}\end{figure}
\begin{figure}\centering\input{huge}\caption{Predictions}\end{figure}
\begin{figure}\centering\input{twelve}\caption{Twelve machines}\end{figure}
\input{all}
\end{document}
END
pdflatex -interaction=nonstopmode -halt-on-error columns.tex >/dev/null || { tail -n 30 columns.log; exit 1; }
if grep -A 2 Overfull columns.log; then exit 1; fi
# With -q, grep would leave before the pipe is empty, and so make its writer fail.
pdftotext columns.pdf - | grep 286725 >/dev/null

pdffonts trade-off.pdf | grep 'DejaVu.* yes  *yes' >/dev/null
pdftotext steps.pdf - | grep -F "$name" >/dev/null
echo "paper: it compiles in one column and in two, with no overfull box"
