# Draws NAME.png from each NAME.csv in the working directory.
set terminal pngcairo size 880,480 font "sans,11" noenhanced
set datafile separator comma
set key autotitle columnheader
set border 3 linecolor "gray40"
set tics nomirror
set grid ytics linecolor "gray85" dashtype solid linewidth 1

# Colours that readers with any kind of colour blindness can tell apart.
set linetype 1 linecolor "#0072B2" linewidth 2
set linetype 2 linecolor "#E69F00" linewidth 2
set linetype 3 linecolor "#009E73" linewidth 2
set linetype 4 linecolor "#D55E00" linewidth 2
set linetype 5 linecolor "#CC79A7" linewidth 2
set linetype 6 linecolor "#000000" linewidth 2

set style data histograms
set style histogram errorbars gap 1 linewidth 1
set style fill solid 0.8 border linecolor "black"
set key outside below horizontal reverse Left
set xtics scale 0
set autoscale xfix
set offsets -0.4, -0.4, 0, 0
set yrange [0:*]

set ylabel "ns per reading (mean of 100 runs, 95% interval)"
times = "using 2:3:xtic(1) title 'generate' lw 1, '' using 4:5 title 'verify' lw 1, " \
      . "'' using 6:7 title 'relay' lw 1"

set output "ciphers.png"
set title "AES against DES (the paper profile has AES)"
plot "ciphers.csv" @times

set output "hashes.png"
set title "Hash functions (the paper profile has SHA-256)"
plot "hashes.csv" @times

# A bar's length means nothing on a logarithmic axis, so these two have points.
set logscale y
set offsets 0.4, 0.4, 0, 0
set yrange [10:*]
set output "schemes.png"
set title "Zircon's time against reconstructions of RWFS, ACT and ZWT"
plot "schemes.csv" using 0:(NaN):xtic(1) with points notitle, \
    "" using ($0 - 0.15):2:3 with yerrorbars pointtype 7 linetype 1 title "generate", \
    "" using 0:4:5 with yerrorbars pointtype 5 linetype 2 title "verify", \
    "" using ($0 + 0.15):6:7 with yerrorbars pointtype 9 linetype 3 title "relay"

set yrange [0.1:*]
set output "energy.png"
set title "Energy by the paper's model: what computing on this host adds to a fixed 18,015,000 nJ"
set ylabel "nJ per reading"
plot "energy.csv" using 0:(NaN):xtic(1) with points notitle, \
    "" using ($0 - 0.1):2:3 with yerrorbars pointtype 7 linetype 1 title "source", \
    "" using ($0 + 0.1):4:5 with yerrorbars pointtype 5 linetype 2 title "relay"

set offsets -0.4, -0.4, 0, 0
unset logscale y
set yrange [0:*]
set style histogram clustered gap 1
set output "mote-energy.png"
set title "Energy on a Mica2, from measured ATmega128 cycles"
set ylabel "mJ per reading"
plot "mote-energy.csv" using 2:xtic(1) title "the paper's model: radio on for 300 ms" lw 1, \
    "" using 3 title "radio on for the bytes sent and received" lw 1, \
    "" using ($0 - 1./6):2:(sprintf("%.2f", $2)) with labels offset 0,0.6 notitle, \
    "" using ($0 + 1./6):3:(sprintf("%.2f", $3)) with labels offset 0,0.6 notitle

unset offsets
set style data linespoints
set pointsize 0.6
set logscale y
set xtics scale 1
set xrange [1:*]
set xtics add (1)
set xlabel "hops (links from the source to the gateway)"
set key outside right top vertical

set yrange [30:2500]
set ytics (32, 56, 100, 200, 500, 1000, 2000)
set output "packet-length.png"
set title "Length of the packet that reaches the gateway, with a 32-byte reading"
set ylabel "bytes"
plot for [column = 2:6] "packet-length.csv" using 1:column pointtype column + 2

set yrange [30:*]
set ytics autofreq
set output "network-bytes.png"
set title "Bytes sent in the whole network for one 32-byte reading"
plot for [column = 2:7] "network-bytes.csv" using 1:column pointtype column + 2

# One panel for each loss. The two kinds of Zircon relay stand out by their colours and widths.
set terminal pngcairo size 1100,460 font "sans,11" noenhanced
set xrange [1:20]
set xtics (1, 5, 10, 15, 20)
set xlabel "links"
array files = ["air-bytes", "air-frames", "air-energy"]
array units = ["bytes beyond the reading", "frames", "mJ, all motes together"]
array titles = ["Bytes", "Frames", "Mote energy"]
array lows = [1, 1, 0.3]
array highs = [60000, 1200, 1000]
array losses = [0, 5, 20]
array colours = [1, 4, 2, 3, 5]
array dashes = [1, 1, 2, 1, 4]
array places = [0.22, 0.42, 0.58, 0.69, 0.8]
do for [file = 1:3] {
    set output files[file] . ".png"
    set yrange [lows[file]:highs[file]]
    heading = titles[file] . " for one reading, over all links and both directions"
    set multiplot layout 1,3 title heading margins 0.08, 0.98, 0.2, 0.84 spacing 0.06
    do for [panel = 1:3] {
        set title sprintf("%d%% of readings lost", losses[panel])
        set ylabel (panel == 1 ? units[file] : "")
        plot for [i = 1:5] files[file] . ".csv" every ::(20 * panel - 20)::(20 * panel - 1) \
            using 2:(column(i + 2)) with lines linetype colours[i] linewidth (i < 3 ? 3 : 1.6) \
            dashtype dashes[i] title columnhead(i + 2) at screen places[i], 0.05
    }
    unset multiplot
}
